"""Tells a proof by a storage function."""

from phnet.stability._proof_tree import IN_BOX, Account, Step, Subsystem, Verdict, invariance
from phnet.stability._rules.energy.storages import has_storage
from phnet.stability._search.partition import Partition, joined, members, renumbered
from phnet.stability._search.search import Search
from phnet.stability._search.subsystems import group_names, verdicts_alone
from phnet.verification._face import StorageForm

_SUBJECTS = {
    "passivity": "the stored energy",
    "scaling": "a weighted sum of the parts' storage functions",
}


def of_storage(rule: str, storage: StorageForm, detail: str, search: Search) -> Account:
    """The parts are the blocks, joined where the storage function couples them."""
    system = search.task.system
    owners = system._structure.owners
    blocks = members(renumbered(map(owners.__getitem__, system.states)))
    coupled = [(i, j) for i, j, _ in storage.quadratic if i != j]
    labels = joined(len(owners), [*blocks, *coupled])
    groups = [tuple(system.states[i] for i in group) for group in members(labels)]
    names = group_names(system, groups, search.task.groups)
    verdicts: list[Verdict] = ["stable"] * len(groups)
    if has_storage(search) and len(groups) == 1 and search.settled:
        verdicts = ["asymptotically stable"]
    elif has_storage(search):
        alone = verdicts_alone(Partition(search.field, labels), search.goal.scale)
        verdicts = [v if v == "asymptotically stable" else "stable" for v in alone]
    subject = _SUBJECTS.get(rule, "the storage function")
    subsystems = tuple(map(Subsystem, names, groups, verdicts))
    steps = [Step(rule, tuple(names), f"{subject}, taken from the operating point, {detail}")]
    if not (search.best and search.best.is_global):
        steps.append(invariance(subsystems, IN_BOX))
    return Account(subsystems, tuple(steps))
