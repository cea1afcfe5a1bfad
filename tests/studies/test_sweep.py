import csv
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phnet
from tests.analysis.plants import ode
from tests.simulation.plants import rc


def lag():
    return ode({"x": "u - a*x"}, inputs={"u": 1}, parameters={"a": 1})


def test_checks_over_a_grid():
    a, u = np.array([-1, 0.5, 2]), np.array([1, 3])
    result = phnet.sweep(lag(), {"p.a": a, "p.u": u}, workers=1)
    assert result.shape == (3, 2)
    assert result["verdict"][:, 0].tolist() == ["unstable", *["asymptotically stable"] * 2]
    assert result["proved"].tolist() == [[False, False], [True, True], [True, True]]
    assert_allclose(result["steady(p.x)"], u / a[:, None])
    rates = result["decay_rate"][:, 0]
    assert np.isnan(rates[0])
    assert (rates[1:] > 0).all() and (rates[1:] <= a[1:]).all()
    assert "6 points: 4 asymptotically stable, 2 unstable" in repr(result)


def test_a_region_that_is_not_covered_is_not_proved():
    plant = ode({"x": "x*(x - a)"}, parameters={"a": 1})
    options = {"region": {"p.x": (-0.2, 0.2)}}
    result = phnet.sweep(plant, {"p.a": [0.1, 1]}, options=options, workers=1)
    assert result["proved"].tolist() == result["covers_request"].tolist() == [False, True]
    assert "1 stable, but region not covered" in repr(result)


def test_simulations_with_units_and_one_assembly(monkeypatch):
    from phnet.assembly._structure import Structure

    built, build = [], Structure.__init__
    monkeypatch.setattr(Structure, "__init__", lambda *a, **k: built.append(build(*a, **k)))
    result = phnet.sweep(
        rc(5),
        {"r.resistance": ["500 ohm", "2 kohm"], "c.charge": [0, "10 mC"]},
        task="simulate",
        variables=["c.voltage"],
        options={"until": 1},
        workers=1,
    )
    final = 5 + np.outer(np.exp([-2, -0.5]), [-5, 5])
    assert_allclose(result["final(c.voltage)"], final, rtol=1e-6)
    assert_allclose(result["max(c.voltage)"], np.maximum(final, [0, 10]), rtol=1e-6)
    assert_allclose(result["min(c.voltage)"], np.minimum(final, [0, 10]), rtol=1e-6)
    assert result.units["final(c.voltage)"] == "V"
    assert len(built) == 1


def test_a_sample_is_a_seeded_latin_hypercube():
    def draw(seed):
        ranges = {"p.a": (0, 10), "p.u": (-10, 0)}
        return phnet.sweep(lag(), ranges, samples=10, seed=seed, task=repr, workers=1)

    result = draw(1)
    assert sorted(np.floor(result["p.a"])) == list(range(10))
    assert sorted(np.floor(result["p.u"])) == list(range(-10, 0))
    assert result.rows == draw(1).rows != draw(2).rows


def test_a_failed_point_is_recorded_and_exported(tmp_path):
    plant = ode({"x": "a*x^2"}, {"x": 1}, parameters={"a": 1})
    options = {"until": 2}
    result = phnet.sweep(plant, {"p.a": [-1, 1, 0.25]}, task="simulate", options=options, workers=1)
    assert result.complete
    assert result["status"].tolist() == ["done", "failed", "done"]
    assert_allclose(result["final(p.x)"], [1 / 3, math.nan, 2], rtol=1e-6)
    (failure,) = result.failures
    assert failure["p.a"] == 1 and "p.x" in failure["error"]
    result.to_csv(tmp_path / "map.csv")
    rows = list(csv.DictReader((tmp_path / "map.csv").read_text().splitlines()))
    assert [row["error"] for row in rows] == ["", failure["error"], ""]
    assert float(rows[0]["final(p.x)"]) == result["final(p.x)"][0]
    frame = result.to_frame()
    assert list(frame) == list(rows[0]) == list(result)
    assert frame["final(p.x)"].isna().tolist() == [False, True, False]
    assert "status" in result and "verdict" not in result


def test_a_value_that_a_component_refuses_fails_only_its_point():
    result = phnet.sweep(rc(5), {"r.resistance": [-1, 1]}, task=repr, workers=1)
    assert result["status"].tolist() == ["failed", "done"]
    assert "r.resistance cannot be -1" in result.failures[0]["error"]


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ({}, {}, "values to try"),
        ({"p.A": [1]}, {}, "did you mean 'p.a'"),
        ({"p.a": 1}, {}, "list of values"),
        ({"p.a": range(2000), "p.u": range(2000)}, {}, "4,000,000 points"),
        ({"p.a": (0, None)}, {"samples": 3}, "finite ends"),
        ({"p.a": [1]}, {"task": "chek"}, "did you mean 'check'"),
        ({"p.a": [1]}, {"options": {"until": 1}}, "no option 'until'"),
        ({"p.a": [1]}, {"variables": ["p.y"]}, "no variable 'p.y'"),
        ({"p.a": [1]}, {"workers": 0}, "workers is 0"),
        ({"p.a": [1]}, {"executor": "dask"}, "is no executor"),
        ({"p.a": [1]}, {"task": lambda system: {"status": 1}}, "a column already"),
        ({"p.a": [1, 2]}, {"task": "simulate", "workers": 1}, "has no end"),
    ],
)
def test_bad_requests(parameters, options, message):
    with pytest.raises(phnet.ModelError, match=message):
        phnet.sweep(lag(), parameters, **options)


def test_a_parameter_that_only_sets_an_initial_state():
    volts = {"c.initial_voltage": ["500 mV", 2]}
    result = phnet.sweep(
        rc(0), volts, task="simulate", variables=["c.voltage"], options={"until": 1}, workers=1
    )
    assert_allclose(result["final(c.voltage)"], np.array([0.5, 2]) / math.e, rtol=1e-5)
