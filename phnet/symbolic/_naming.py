"""Words for variables and for the shared parts of expressions, so that these can be written out."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from phnet.symbolic._expression import Expr, symbol
from phnet.symbolic._graph import flatten, rebuild
from phnet.symbolic._text import to_text

_LONGEST_LINE = 60
_LONGEST_NUMBER = 24


def local_names(names: Iterable[str], taken: Collection[str] = ()) -> dict[str, str]:
    """An identifier for each dotted name: as few of its last parts as tell it from the others."""
    parts = {name: name.split(".") for name in names}
    found: dict[str, str] = {}
    for name, own in parts.items():
        others = [other for other in parts.values() if other is not own]
        free = (k for k in range(1, len(own)) if "_".join(own[-k:]) not in taken)
        unique = (k for k in free if all(o[-k:] != own[-k:] for o in others))
        word = re.sub(r"\W|^(?=\d)", "_", "_".join(own[-next(unique, len(own)) :]))
        found[name] = fresh(word, {*taken, *found.values()})
    return found


def fresh(word: str, taken: Collection[str]) -> str:
    """`word`, with a number after it if it is taken."""
    name, count = word, 1
    while name in taken or name == "pi":
        count += 1
        name = f"{word}_{count}"
    return name


def shared_texts(
    roots: Sequence[Expr],
    names: Mapping[str, str],
    taken: Collection[str],
    longest_repeated: int = 3,
) -> tuple[dict[str, str], list[str]]:
    """Named parts, and the text of each root. Parts of few nodes read better written out."""
    program, places = flatten(roots)
    uses = Counter([*places, *(arg for _, args, _ in program for arg in args)])
    let: dict[str, str] = {}
    nodes: list[Expr] = []
    sizes: list[int] = []
    for place, (op, args, value) in enumerate(program):
        if op == "symbol":
            node = symbol(names.get(value, value))
        elif args:
            node = Expr(op, tuple(nodes[arg] for arg in args))
        else:
            node = rebuild([(op, args, value)])[0]
        size = 1 + sum(sizes[arg] for arg in args)
        unwieldy = op == "number" and len(to_text(node)) > _LONGEST_NUMBER
        if unwieldy or size > (longest_repeated if uses[place] > 1 else _LONGEST_LINE):
            key = fresh(f"{'c' if unwieldy else 't'}{len(let) + 1}", {*taken, *let})
            let[key], node, size = to_text(node), symbol(key), 1
        nodes.append(node)
        sizes.append(size)
    return let, [to_text(nodes[place]) for place in places]
