"""From matrix files to plants, and from linear plants back to matrix files."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from phnet._errors import ModelError
from phnet._files import FilePath, as_path
from phnet.assembly._face import System, factor_rates, require_ordinary
from phnet.io._matrices.block import LinearPortHamiltonian
from phnet.io._matrices.files import read_matrices, write_matrices
from phnet.io._matrices.matrix import Matrix
from phnet.model._face import Block, EffortSource, FlowSource, Network
from phnet.symbolic._face import Expr, evaluate, linear_form, symbol, symbols

_Entries = dict[tuple[int, int], Expr]


def matrices_network(path: Path) -> Network:
    """The system in the file as the block `system`, with a source at rest on each port."""
    fields: dict[str, Any] = read_matrices(path)
    try:
        block = LinearPortHamiltonian(name="system", **fields)
    except ModelError as error:
        raise ModelError(f"{path}: {str(error).removeprefix('system.')}") from None
    network = Network(path.stem)
    network.add(block)
    network.outputs = []
    for name in block.ports():
        network.connect(network.add(EffortSource(name=name)).port, block[name])
        network.inputs[f"{name}.effort"] = 0.0
        network.outputs.append(f"{name}.flow")
    return network


def save_matrices(plant: System | Network | Block, path: FilePath) -> None:
    """Write the linear `plant` to `path` as J, R, Q and G, and E, P, S, N and x0 if it has them.

    The name ends in .mat, .npz or .mtx; `chain.mtx` stands for `chain.J.mtx`, `chain.R.mtx` and
    so on. The ports are the open power ports, or else the inputs with the plant's outputs if
    there is one for each, or else with the passive outputs. Raises `ModelError` if the plant is
    not linear, or not passive with its own Hamiltonian.
    """
    from phnet.stability._face import with_ports

    block = _own_block(plant) or _as_block(with_ports(plant)[0])
    start = {"x0": block.initial} if block.initial and block.initial.sparse.nnz else {}
    write_matrices(block._matrices() | start, as_path(path))


def _own_block(plant: System | Network | Block) -> LinearPortHamiltonian | None:
    """The block of matrices, if that is all of the plant. Assembly would invert its E."""
    if isinstance(plant, Network) and not plant._overrides:
        sources = {k for k, v in plant.blocks.items() if isinstance(v, EffortSource | FlowSource)}
        others = [part for name, part in plant.blocks.items() if name not in sources]
        if len(others) == 1 and isinstance(block := others[0], LinearPortHamiltonian):
            taken = block._taken().items()
            inputs = [f"{name}.{variable}" for name, variable in taken]
            outputs = [f"{k}.{'flow' if v == 'effort' else 'effort'}" for k, v in taken]
            wires = [(f"{name}.port", f"{block.name}.{name}") for name, _ in taken]
            found = [(str(wire.source), str(wire.target)) for wire in plant._wires]
            if (list(plant.inputs), plant.outputs, found) == (inputs, outputs, wires):
                return block
    return plant if isinstance(plant, LinearPortHamiltonian) else None


def _as_block(system: System) -> LinearPortHamiltonian:
    """From x' = A e + B u and y = C e + D u, with e = grad H = Q x."""
    require_ordinary(system, "a file of matrices")
    structure = system._structure
    n, m = len(system.states), len(system.inputs)
    if not n:
        raise ModelError(f"{system.name} has no states, and so no matrices")
    form = structure.factored
    _require_zero(system, form.offset, system.states)
    A, B = _numbers(system, form.Q, (n, n)), _numbers(system, form.G, (n, m))
    fields = {
        "J": A / 2 - A.T / 2,
        "R": -(A / 2 + A.T / 2),
        "Q": _numbers(system, _hessian(system), (n, n)),
        "G": B if m else None,
        "initial": list(system.initial_state.values()),
    }
    try:
        block = LinearPortHamiltonian(name="plant", **fields)
    except ModelError as error:
        problem = str(error).removeprefix("plant.").partition(";")[0].replace(": it", "", 1)
        raise ModelError(f"{system.name} is not passive with its own H: {problem}") from None
    if m and system.outputs and len(system.outputs) == m:
        try:
            return block.model_copy(update=_feedthrough(system, B))
        except ModelError:
            message = "the outputs are not passive, so the file has the passive outputs G' Q x"
            warnings.warn(f"{system.name}: {message}", stacklevel=3)
    return block


def _feedthrough(system: System, B: Any) -> dict[str, Any]:
    """G, P, S and N, for which G - P = B, (G + P)' = C and S - N = D."""
    structure, (n, m) = system._structure, B.shape
    by_gradient: _Entries = {}
    by_input: _Entries = {}
    for i, name in enumerate(system.outputs or ()):
        output = structure.variables.get(name, symbol(name))
        form = factor_rates([output], system.states, structure.gradient, system.inputs)
        _require_zero(system, form.offset, [name])
        by_gradient |= {(j, i): entry for (_, j), entry in form.Q.items()}
        by_input |= {(i, j): entry for (_, j), entry in form.G.items()}
    C, D = _numbers(system, by_gradient, (n, m)), _numbers(system, by_input, (m, m))
    rest = {"P": C / 2 - B / 2, "S": D / 2 + D.T / 2, "N": D.T / 2 - D / 2}
    return {"G": B / 2 + C / 2} | {k: v for k, v in rest.items() if Matrix(v).sparse.nnz}


def _hessian(system: System) -> _Entries:
    structure = system._structure
    entries: _Entries = {}
    for i, slope in enumerate(structure.gradient):
        form = linear_form(slope, structure.index)
        if form is None:
            raise _not_linear(system, f"H is not quadratic in {system.states[i]}")
        _require_zero(system, [form[1]], [f"dH/d({system.states[i]})"])
        entries |= {(i, structure.index[name]): entry for name, entry in form[0].items()}
    return entries


def _numbers(system: System, entries: _Entries, shape: tuple[int, int]) -> Any:
    from scipy.sparse import coo_array

    for name in symbols(*entries.values()):
        if name not in system.parameters:
            raise _not_linear(system, f"its matrices depend on {name}")
    values = [float(value) for value in evaluate(list(entries.values()), system.parameters)]
    places = [i for i, _ in entries], [j for _, j in entries]
    return coo_array((values, places), shape=shape, dtype=float).tocsr()


def _require_zero(system: System, terms: Sequence[Expr], names: Sequence[str]) -> None:
    for name, term in zip(names, terms, strict=True):
        varies = any(used not in system.parameters for used in symbols(term))
        if varies or evaluate([term], system.parameters)[0] != 0:
            raise _not_linear(system, f"{name} has the term {term!r:.80}, in neither grad H nor u")


def _not_linear(system: System, reason: str) -> ModelError:
    return ModelError(
        f"{system.name} is not a linear port-Hamiltonian system: {reason}; make constant sources "
        "inputs, or use phnet.linearize for A, B, C and D"
    )
