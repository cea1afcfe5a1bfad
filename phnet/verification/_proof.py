"""A proof as plain data. This is also the format of a saved certificate, version 1.

Variables are numbered: first the states that remain after conserved sums are taken out, then the
names in `Proof.ranges`. A float stands for its exact binary value. docs/proofs.md has the theorems.
"""

from dataclasses import dataclass, field
from typing import Any, Literal

from phnet._errors import PhnetError

Range = tuple[float, float]
Tree = list[int]
"""A bisection, breadth first: the variable along which each cell is halved, or -1 for a leaf."""


class VerificationError(PhnetError):
    """A certificate does not prove what it claims about this plant."""


def require(condition: object, problem: str) -> None:
    if not condition:
        raise VerificationError(problem)


@dataclass(frozen=True)
class Sparse:
    rows: list[int]
    columns: list[int]
    values: list[float]


@dataclass(frozen=True)
class Factorization:
    """Y J is close to L U, for the Jacobian J. Row i of U has its pivot in column `pivots[i]`."""

    Y: Sparse
    L: Sparse
    U: Sparse
    pivots: list[int]
    slack: list[float]


@dataclass(frozen=True)
class Enclosure:
    """An equilibrium lies within `radius` of `centre`.

    Without a `witness` it is exactly the decimals that `centre` prints as.
    """

    centre: list[float]
    radius: list[float]
    witness: Factorization | None = None


@dataclass(frozen=True, slots=True)
class Group:
    """A subsystem with the Lyapunov function |T e|, where T is `factor` and e the deviation."""

    states: list[int]
    factor: list[list[float]]
    stage: int
    tree: Tree
    multipliers: list[tuple[int, float]] = field(default_factory=list)


@dataclass(frozen=True)
class Contraction:
    """The largest |T e| over the `groups` decays at `rate` on `box`.

    `closure` says why trajectories stay there: the flow enters the "faces" (two trees a state),
    the "level" set where that largest value is 1 fits inside, or they start "near" enough.
    `outside` lists, by row, the factors that do not vanish at the equilibrium. If `expanded`, the
    one group is bounded by Taylor's formula in place of slopes.
    """

    kind: Literal["contraction"]
    closure: Literal["faces", "level", "near"]
    box: list[Range]
    rate: float
    groups: list[Group]
    outside: dict[int, list[int]]
    faces: list[tuple[Tree, Tree]] = field(default_factory=list)
    expanded: bool = False


@dataclass(frozen=True)
class Series(Contraction):
    """An `expanded` contraction whose bound comes from Taylor models of this `order`."""

    order: int = field(kw_only=True)


@dataclass(frozen=True)
class Curve:
    """`weight` times the shifted integral of `gradient`, a function of x; None for the plant's."""

    weight: str
    gradient: str | None = None


@dataclass(frozen=True)
class Storage:
    """V = e' P e / 2 over some states, plus `curves` for the others.

    `quadratic` lists the upper triangle of P, as fractions. V is at least `share` times the sum of
    its diagonal terms.
    """

    quadratic: list[tuple[int, int, str]]
    curves: dict[int, Curve]
    share: float = 1.0


@dataclass(frozen=True)
class Energy:
    """`storage` does not grow while each deviation keeps to its `reach`, cut into `cells`."""

    kind: Literal["energy"]
    storage: Storage
    reach: list[Range]
    cells: int


@dataclass(frozen=True)
class Descent:
    """V = H_d + `weight` |T e| falls where it is below `level`, and so keeps off the `faces`.

    `form` is a setting `desired`, in numbers and states. With a Q_d the flow must match it;
    without, H_d is shifted to the equilibrium. The errors e of an observer shrink at `rate`, and T
    is `factor`. `box`, which `tree` cuts, has T e in place of the observer's states. `inner` is a
    box of states below the level.
    """

    kind: Literal["descent"]
    form: dict[str, Any]
    factor: list[list[float]]
    weight: float
    rate: float
    level: float
    box: list[Range]
    tree: Tree
    faces: list[tuple[Tree, Tree]]
    inner: list[Range]
    inner_tree: Tree


@dataclass(frozen=True)
class Instability:
    """e' P e over `states` grows at least at twice `rate`, and is positive at `direction`."""

    kind: Literal["instability"]
    states: list[int]
    P: list[list[float]]
    rate: float
    direction: list[float]


@dataclass(frozen=True)
class Eigenvalue:
    """The Jacobian has an eigenvalue with a real part above `rate`. Its mode peaks in `states`.

    `pair` encloses the eigenvector, with the eigenvalue in the place of the first of these states.
    """

    kind: Literal["eigenvalue"]
    states: list[int]
    rate: float
    pair: Enclosure


@dataclass(frozen=True)
class Piece:
    """The argument for one cell of `Proof.ranges`. `near` may prove a better decay rate."""

    equilibrium: Enclosure | None
    argument: Contraction | Series | Energy | Descent | Instability | Eigenvalue
    near: Contraction | None = None


@dataclass(frozen=True)
class Proof:
    """The claim (`verdict`, `region`, `decay_rate`) about the plant with fingerprint `plant`.

    `conserved` gives, for each dependent state, the weights of a conserved sum. The claim holds
    for all values in `ranges`, which `tree` cuts into `pieces`.
    """

    plant: str
    states: list[str]
    verdict: Literal["asymptotically stable", "stable", "unstable"]
    region: list[Range] | None
    decay_rate: float | None
    conserved: dict[str, dict[str, str]]
    ranges: dict[str, Range]
    tree: Tree
    pieces: list[Piece]
