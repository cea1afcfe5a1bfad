"""Where a plant falls into upstream stages and the states that these drive."""

import numpy as np

from phnet.stability._search.partition import joined, loops, members
from phnet.stability._search.search import Search
from phnet.symbolic._face import linear_form, symbols

_MOST_CUTS = 4


def cuts(search: Search) -> list[list[list[int]]]:
    """Each cut lists stages that read no other states, the shortest cut first.

    A feedback loop that is linear in its own states needs no rule of its own. Each cut takes in
    one more of the other loops, with all that drives it. Nor does a loop of one state below
    another hard one, as small gain loses little on it.
    """
    problem, size = search.problem, search.field.size
    reads = [{problem.index[name] for name in symbols(rate)} for rate in problem.rates]
    source, target = np.array([(j, i) for i in range(size) for j in reads[i]]).reshape(-1, 2).T
    hard = []
    for loop in members(loops(size, source, target)):
        names = {problem.names[i] for i in loop}
        if any(linear_form(problem.rates[i], names) is None for i in loop):
            hard.append((_with_drivers(loop, reads), len(loop)))
    found, upstream = list[list[list[int]]](), set[int]()
    for states, count in sorted(hard, key=lambda each: len(each[0])):
        if count == 1 and not upstream.isdisjoint(states):
            continue
        upstream |= states
        labels = joined(size, [[i, *reads[i]] for i in upstream])
        stages = [stage for stage in members(labels) if stage[0] in upstream]
        if len(stages[0]) < size:
            found.append(stages)
    return found[:_MOST_CUTS]


def _with_drivers(states: list[int], reads: list[set[int]]) -> set[int]:
    found, new = set[int](), set(states)
    while new:
        found |= new
        new = {j for i in new for j in reads[i]} - found
    return found
