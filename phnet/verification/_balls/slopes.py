"""Values and slopes of a row in Arb: f(x) - f(centre) = sum of slope[j] (x[j] - centre[j])."""

import operator
from collections.abc import Callable, Container, Mapping, Sequence

from flint import arb

from phnet.symbolic._face import Expr, Row, Shape, fold, integer
from phnet.verification._balls import span as s
from phnet.verification._balls.span import ONE, ZERO, Span, Undefined

Box = Mapping[int, Span] | Sequence[Span]
SPAN_OPERATIONS: dict[str, Callable[..., Span]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "pow": s.real_power,
    "min": lambda a, b: Span(min(a.lo, b.lo), min(a.hi, b.hi)),
    "max": lambda a, b: Span(max(a.lo, b.lo), max(a.hi, b.hi)),
    "where": s.where,
    "quotient": lambda a, b, _: a / b,
    "pi": lambda: Span.around(arb.pi()),
    **{
        k: getattr(s, k)
        for k in ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "atan", "sign")
    },
}


def _value(row: Row, shape: Shape, position: int, values: Sequence[Span], box: Box) -> Span:
    op, args, k = shape.program[position]
    if op == "variable":
        return box[row.variables[int(k)]]
    if op == "constant":
        return Span.of(row.constants[k])
    if op == "power":
        return values[args[0]] ** int(k)
    return SPAN_OPERATIONS[op](*(values[i] for i in args))


def _values(row: Row, shape: Shape, box: Box) -> list[Span]:
    values: list[Span] = []
    for position in range(len(shape.program)):
        values.append(_value(row, shape, position, values, box))
    return values


def factors(row: Row, box: Box) -> list[Span]:
    values = _values(row, row.shape, box)
    return [values[i] for i in row.shape.factors]


def value(row: Row, box: Box) -> Span:
    shape = row.shape.split(())
    return _values(row, shape, box)[shape.factors[0]]


def enclosures(roots: Sequence[Expr], box: Mapping[str, Span]) -> list[Span]:
    """Bounds of expressions as they are written, which share their common parts."""

    def visit(node: Expr, args: list[Span]) -> Span:
        if node._op in ("symbol", "number"):
            return box[node._value] if node._op == "symbol" else Span.of(node._value)
        if node._op == "pow" and (whole := integer(node._args[1])) is not None:
            return args[0] ** whole if whole >= 0 else ONE / args[0] ** -whole
        return SPAN_OPERATIONS[node._op](*args)

    return fold(roots, visit)


def slopes(
    row: Row, centre: Box, box: Box, moving: Container[int], outside: tuple[int, ...] = ()
) -> dict[int, Span]:
    """The slopes by variable. Variables that are not `moving` range over the box at both ends.

    The caller must know that the factors not numbered in `outside` vanish at the centre.
    """
    shape = row.shape.split(outside)
    x = {j: centre[j] if j in moving else box[j] for j in row.variables}
    values, found = _values(row, shape, x), {}
    for local in sorted(shape.dependents, reverse=True):
        if (j := row.variables[local]) not in moving:
            continue
        x[j], before, slope = box[j], dict[int, Span](), dict[int, Span | None]()
        for position in shape.dependents[local]:
            op, args, n = shape.program[position]
            before[position] = values[position]
            if shape.nonlinear[position]:
                values[position] = _value(row, shape, position, values, x)
            old = [before.get(i, values[i]) for i in (*args, position)]
            new = [values[i] for i in (*args, position)]
            inner = [slope.get(i, ZERO) for i in args]
            slope[position] = _attempt(op, n, old, new, inner, box[j] - centre[j])
        if shape.factors[-1] in slope:
            if (result := slope[shape.factors[-1]]) is None:
                raise Undefined
            found[j] = result
    scale = values[shape.factors[0]] if len(shape.factors) > 1 else ONE
    return {j: scale * result for j, result in found.items()}


def _attempt(
    op: str, n: int, old: list[Span], new: list[Span], inner: list[Span | None], step: Span
) -> Span | None:
    """None where there is no bound, which matters only if the row's slope needs it."""
    known = [slope for slope in inner if slope is not None]
    try:
        slope = _slope(op, n, old, new, known) if len(known) == len(inner) else None
    except Undefined:
        return None
    if slope is None or op in ("add", "sub", "neg", "mul", "div", "variable"):
        return slope
    return slope.meet(lambda: (new[-1] - old[-1]) / step)


def _slope(op: str, n: int, old: list[Span], new: list[Span], inner: list[Span]) -> Span:
    if op == "variable":
        return ONE
    if op in ("add", "sub", "neg"):
        return SPAN_OPERATIONS[op](*inner)
    a, b = inner[0], inner[-1]
    between = old[0].hull(new[0])
    if op == "where":
        return s.where(between, inner[1], inner[2])
    if op == "mul":
        if a is ZERO or b is ZERO:
            return new[0] * b if a is ZERO else a * new[1]
        return (a * new[1] + old[0] * b).meet(lambda: a * old[1] + new[0] * b)
    if op == "div":
        if b is ZERO:
            return a / new[1]
        return ((a - old[2] * b) / new[1]).meet(lambda: (a - new[2] * b) / old[1])
    if op in ("min", "max"):
        gap = (old[0] - old[1]).hull(new[0] - new[1])
        gap = gap if op == "max" else -gap
        return a if gap.lo >= 0 else b if gap.hi <= 0 else a.hull(b)
    if op == "pow":
        power = old[1].hull(new[1])
        result = ZERO if a is ZERO else power * s.real_power(between, power - ONE) * a
        return result if b is ZERO else result + s.real_power(between, power) * s.log(between) * b
    return a * _secant(op, n, old[0], new[0], between)


def _secant(op: str, n: int, a: Span, b: Span, between: Span) -> Span:
    """(g(b) - g(a)) / (b - a): a derivative between them, or a sharper mean."""
    if op == "power":
        derivative = Span.of(n) * between ** (n - 1)
        if n > 8:
            return derivative
        return derivative.meet(lambda: sum((a**k * b ** (n - 1 - k) for k in range(n)), ZERO))
    if op == "exp":
        middle = s.exp((a + b) / Span.of(2))
        return Span(middle.lo, ((s.exp(a) + Span.of(4) * middle + s.exp(b)) / Span.of(6)).hi)
    if op == "log":
        return Span((Span.of(2) / (a + b)).lo, (ONE / s.sqrt(a * b)).hi)
    if op == "abs":
        return Span.of(1 if between.lo >= 0 else -1, -1 if between.hi < 0 else 1)
    derivatives: dict[str, Callable[[], Span]] = {
        "sqrt": lambda: ONE / (s.sqrt(a) + s.sqrt(b)),
        "sin": lambda: s.cos(between),
        "cos": lambda: -s.sin(between),
        "tan": lambda: ONE + s.tan(between) ** 2,
        "tanh": lambda: ONE - s.tanh(between) ** 2,
        "atan": lambda: ONE / (ONE + between**2),
        "sign": lambda: s.sign(between) * ZERO,
    }
    if op not in derivatives:
        raise Undefined
    return derivatives[op]()
