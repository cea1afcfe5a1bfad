import csv
import io
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phnet
from phnet import _progress
from phnet.simulation._table import csv_numbers
from tests.simulation.plants import ode, rc


@pytest.fixture(scope="module")
def run():
    return phnet.simulate(phnet.assemble(rc(5), outputs=["r.current", "c.charge"]), 2, points=5)


def test_any_variable_by_name(run):
    decay = np.exp(-run.t)
    assert_allclose(run["r.port.effort"], 5 * decay, rtol=1e-6)
    assert_allclose(run["H"], 1e-3 * (5 - 5 * decay) ** 2 / 2, rtol=1e-6)
    assert_array_equal(run["r.resistance"], [1000] * 5)
    assert (run.units["r.current"], "r.current" in run, "r.curent" in run) == ("A", True, False)
    with pytest.raises(phnet.ModelError, match=r"did you mean 'r\.current'"):
        run["r.curent"]


def test_a_run_can_be_continued(run):
    further = phnet.simulate(run.system, 1, initial=run.final)
    assert further["c.voltage"][-1] == pytest.approx(5 * (1 - np.exp(-3)), rel=1e-6)


def test_csv_holds_each_state_and_output_once_with_all_digits(run, tmp_path):
    run.to_csv(tmp_path / "run.csv")
    header, *rows = csv.reader((tmp_path / "run.csv").read_text().splitlines())
    assert header == ["t", "c.charge", "r.current"]
    assert_array_equal(np.array(rows, dtype=float).T, [run[name] for name in header])


@pytest.mark.parametrize(
    ("name", "written"),
    [("=SUM(A1)", "'=SUM(A1).x"), ("@a", "'@a.x"), ('a,"b"', 'a,"b".x'), ("Kühler", "Kühler.x")],
)
def test_names_stay_text_in_csv(name, written, tmp_path):
    block = phnet.Equations(name=name, states={"x": -1}, derivatives={"x": "0"})
    phnet.simulate(block, 1, points=2).to_csv(tmp_path / "run.csv")
    rows = list(csv.reader((tmp_path / "run.csv").read_text("utf-8").splitlines()))
    assert rows == [["t", written], ["0.0", "-1.0"], ["1.0", "-1.0"]]


def test_csv_spells_every_number_as_python_does():
    draw = np.random.default_rng(0)
    edges = [
        0.0,
        -0.0,
        1e-4,
        9.9e-5,
        1e15,
        1e16,
        1e22,
        5e-324,
        np.inf,
        -np.inf,
        np.nan,
        123456789.0,
    ]
    table = np.append(draw.normal(size=2988) * 10.0 ** draw.integers(-9, 20, 2988), edges)
    table = table.reshape(-1, 3)
    lines = [",".join(map(repr, row)) + "\n" for row in table.tolist()]
    assert csv_numbers(table).decode() == "".join(lines)


def test_frame(run):
    frame = run.to_frame(["c.voltage"])
    assert frame.loc[1.0, "c.voltage"] == pytest.approx(5 * (1 - np.exp(-1)))
    assert frame.attrs["units"] == {"c.voltage": "V"}
    assert list(run.to_frame()) == ["c.charge", "r.current"]


class Limited(phnet.Controller):
    demand = phnet.SignalInput()

    def define(self, model):
        model.limit(model.variable("valve", self.demand.value), low=-2, high=0.5)


def test_a_run_reports_where_a_limit_is_exceeded():
    run = phnet.simulate(Limited(name="law"), 7.5, inputs={"law.demand": "sin(t)"})
    found = [(v.limit, v.start, v.end, v.peak) for v in run.violations]
    expected = [(0.5, np.pi / 6, 5 * np.pi / 6, 1), (0.5, 13 * np.pi / 6, 7.5, np.sin(7.5))]
    assert_allclose(found, expected, atol=1e-4)
    assert "law.valve is above its limit 0.5" in repr(run)
    assert phnet.simulate(ode({"x": 1}, {"x": "-x"}), 1).violations == ()


class Screen(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.isatty = lambda: terminal
        self.painted = threading.Event()

    def write(self, text):
        if "50%" in text:
            self.painted.set()
        return super().write(text)


def test_progress_shows_the_outermost_long_work(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", screen := Screen(terminal=True))
    monkeypatch.setattr(_progress, "_PATIENCE", 0)
    with _progress.progress("[outer]", 4) as bar, _progress.progress("inner", 4):
        bar.advance(2)
        assert screen.painted.wait(60)
    assert "[outer]" in screen.getvalue()
    assert "inner" not in screen.getvalue()


@pytest.mark.parametrize(("terminal", "patience"), [(False, 0), (True, 600)])
def test_progress_is_silent_in_a_pipe_and_for_short_work(monkeypatch, terminal, patience):
    monkeypatch.setattr("sys.stderr", screen := Screen(terminal))
    monkeypatch.setattr(_progress, "_PATIENCE", patience)
    with _progress.progress("work", 4) as bar:
        bar.advance(2)
    assert screen.getvalue() == ""
