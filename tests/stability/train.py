"""The benchmark plant: jacketed reactors in series with a recycle, as a model file's content."""

REACTOR = {
    "type": "Equations",
    "states": {"c": 1000, "T": 300, "Tj": 300},
    "inputs": ["c_in", "T_in"],
    "parameters": {
        "dilution": 0.003,
        "k0": 2e7,
        "activation": 7e4 / 8.314,
        "heating": 7e4 / 3e6,
        "wall": 0.004,
        "jacket_wall": 18000 / 4.2e5,
        "jacket_flow": 0.5,
        "T_coolant": 315,
    },
    "let": {"rate": "k0 * exp(-activation / T) * c"},
    "derivatives": {
        "c": "dilution * (c_in - c) - rate",
        "T": "dilution * (T_in - T) + heating * rate + wall * (Tj - T)",
        "Tj": "jacket_wall * (T - Tj) + jacket_flow * (T_coolant - Tj)",
    },
}
MIXER = {
    "type": "Equations",
    "inputs": ["c_feed", "T_feed", "c_in", "T_in"],
    "parameters": {"recycle": 0.5},
    "outputs": {
        "c": "(c_feed + recycle * c_in) / (1 + recycle)",
        "T": "(T_feed + recycle * T_in) / (1 + recycle)",
    },
}


def reactor_train(count):
    reactors = [f"r{index + 1}" for index in range(count)]
    ring = zip(["mixer", *reactors], [*reactors, "mixer"], strict=True)
    return {
        "phnet": 1,
        "name": f"{count} reactors with recycle",
        "types": {"Reactor": REACTOR},
        "blocks": {"mixer": MIXER} | {name: {"type": "Reactor"} for name in reactors},
        "connections": [f"{a}.{v} -> {b}.{v}_in" for a, b in ring for v in ("c", "T")],
        "inputs": {"mixer.c_feed": 3900, "mixer.T_feed": 295},
        "simulation": {"until": 20000, "points": 201, "rtol": 1e-8, "atol": 1e-8},
    }
