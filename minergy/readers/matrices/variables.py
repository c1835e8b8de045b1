"""This module picks the network's matrix from a file that holds several variables."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from minergy.common.errors import InputError
from minergy.common.phrases import first_few, suggest
from minergy.readers.matrices.entries import Entries
from minergy.readers.matrices.laplacian import zero_sums


class Variable(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Entries]


def choose(variables: Mapping[str, Variable], asked: str | None, where: str, notes: list[str]) -> Entries:
    if asked is not None:
        if asked not in variables:
            named = [name for name in variables if name]
            remedy = suggest(asked, named) if named else "remove variable"
            raise InputError(f'{where}: the file has no matrix named "{asked}"; {remedy}')
        return variables[asked].load()
    if not variables:
        raise InputError(f"{where}: the file holds no array of numbers; save the adjacency matrix alone")
    if len(variables) == 1:
        ((name, only),) = variables.items()
        notes += [f'read "{name}", the only array in the file'] if name else []
        return only.load()
    matrices = {name: one for name, one in variables.items() if len(one.shape) == 2 and min(one.shape) > 1}
    square = [name for name, one in matrices.items() if one.shape[0] == one.shape[1]]
    if len(square) == 1 and _like_a_network(entries := matrices[square[0]].load(), square[0], variables):
        notes.append(f'read "{square[0]}", the only square matrix in the file; variable picks another')
        return entries
    shown = [
        f'"{name}" ({" × ".join(map(str, one.shape)) or 1})' for name, one in (matrices or variables).items()
    ]
    raise InputError(
        f"{where}: cannot tell which array holds the network; set variable to one of {first_few(shown, 12)}"
    )


def _like_a_network(matrix: Entries, name: str, others: Mapping[str, Variable]) -> bool:
    """Tell a network's matrix from a table that is square by chance, and from a plant's A beside its B."""
    plant = name == "A" and "B" in others and others["B"].shape[:1] == matrix.shape[:1]
    if plant or matrix.shape[0] < 3:
        return False
    return not matrix.diagonal.any() or matrix.is_symmetric or zero_sums(matrix) is not None
