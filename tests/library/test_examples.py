import numpy as np
import pytest

import phnet
from tests.library.rig import EXAMPLES, at_rest, close, rates, reloaded, run
from tests.library.train import library_train


@pytest.fixture(scope="module")
def exchanger():
    return phnet.assemble(reloaded(phnet.load(EXAMPLES / "heat_exchanger.yaml")))


@pytest.fixture(scope="module")
def flowsheet():
    return phnet.assemble(reloaded(phnet.load(EXAMPLES / "flowsheet.yaml")))


def test_the_controlled_reactor_follows_the_reference_path(exchanger):
    result = run(exchanger, 5000)
    final = [result[name][-1] for name in exchanger.states]
    close(final, [2960.04551, 314.97385, 314.997935], rtol=1e-7)


def test_the_controlled_reactor_is_proved_stable_on_its_region(exchanger):
    certificate = phnet.check(exchanger)
    assert certificate.verdict == "asymptotically stable"
    assert certificate.covers_request


def test_the_flowsheet_is_proved_stable(flowsheet):
    assert phnet.check(flowsheet).verdict == "asymptotically stable"


def flowsheet_inflows(value):
    """The net flows of moles and of enthalpy across the plant's boundary."""
    moles = 2 - value("product.molar_flow.A") - value("product.molar_flow.B")
    streams = 3e3 * (295 - value("product.temperature")) + 3e4 * value("product.molar_flow.B")
    jackets = sum(330 - value(f"{name}.jacket.temperature") for name in ("first", "second"))
    return moles, streams + 0.02 * 4.18e6 * jackets


def test_the_flowsheet_closes_its_balances_at_rest(flowsheet):
    value = at_rest(flowsheet)
    moles, enthalpy = flowsheet_inflows(value)
    close(
        [value("product.flow"), value("separator.top.flow")], [1e-3, 3e-3 / 7], rtol=1e-12, atol=0
    )
    assert abs(moles) < 1e-8 * 2
    assert abs(enthalpy) < 1e-8 * 3e4 * value("product.molar_flow.B")


@pytest.mark.parametrize("seed", range(5))
def test_the_flowsheet_accumulates_what_crosses_its_boundary_in_any_state(flowsheet, seed):
    random = np.random.default_rng(seed)
    state = {
        name: random.uniform(290, 360) if name.endswith("temperature") else random.uniform(0, 2000)
        for name in flowsheet.states
    }
    change = rates(flowsheet, state)
    reactors = ("first", "second")
    a, b = (sum(2 * change[f"{r}.{name}.concentration"] for r in reactors) for name in "AB")
    capacities = {"heat": 6e6, "jacket": 0.2 * 4.18e6}
    heat = sum(
        c * change[f"{r}.{part}.temperature"] for r in reactors for part, c in capacities.items()
    )
    heat += sum(1.5e5 * change[name] for name in change if name.startswith("preheater"))
    inflows = flowsheet_inflows(lambda name: flowsheet.value(name, state))
    close([a + b, heat - 3e4 * b], inflows, rtol=1e-10)


@pytest.mark.parametrize(
    ("count", "first", "last"),
    [
        (3, [3787.12139, 309.376227, 314.556018], [3676.23570, 314.729183, 314.978620]),
        (20, [3375.91718, 309.500883, 314.565859], [2431.27892, 315.827102, 315.065298]),
    ],
)
def test_the_reactor_train_has_the_equilibrium_of_its_written_form(count, first, last):
    state = np.array(list(phnet.steady_state(library_train(count)).values()))
    assert len(state) == 3 * count
    close([state[:3], state[-3:]], [first, last], rtol=1e-8)
