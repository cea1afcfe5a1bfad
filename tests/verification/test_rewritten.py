"""What cancels from the rates of a zonotope must still be defined wherever the runs go."""

import pytest

from phnet.intervals._face import LEAF, Interval
from phnet.verification._face import Part, Problem, VerificationError, Zonotopes
from tests.stability.support import plant

GAPS = [
    "(x - 0.5) / (x - 0.5)",
    "1 / (1 / (x - 0.5))",
    "(x - 0.5)**-2 * (x - 0.5)**2",
    "sqrt(x - 0.5)**2",
    "log(x - 0.5) - log(x - 0.5)",
    "sign(x - 0.5) - sign(x - 0.5)",
    "tan(3.1 * x) - tan(3.1 * x)",
]
"""Each is undefined or jumps near x = 0.5, and is smooth from 0.7 to 0.9."""
FORMS = {
    "cancelled": {"cancelled": True},
    "errors": {"tidied": True, "tracks": {0: [("1/100", [1, 1])]}},
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("gap", GAPS)
def test_a_gap_that_cancels_stops_the_runs_that_meet_it(gap, form):
    part = Part(Problem(plant({"x": f"-x + ({gap}) / 100", "y": "-y"})), [0, 1])
    stage = Zonotopes("zonotopes", [0, 1], [1.0, 1.0], [LEAF], [[0.01]], **FORMS[form])
    assert not stage.follow(part, Interval([0.75, 0.4], [0.85, 0.6]), {}).final.undefined.any()
    with pytest.raises(VerificationError, match="not enclosed"):
        stage.follow(part, Interval([0.4, 0.4], [0.6, 0.6]), {})
