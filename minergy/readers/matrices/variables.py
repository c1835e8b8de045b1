"""This module picks the network's matrix from a file that holds several variables."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from minergy.common.errors import InputError
from minergy.common.phrases import first_few, suggest
from minergy.readers.matrices.entries import Entries, zero_sums
from minergy.readers.matrices.typed_rows import SAVE_IT
from minergy.readers.remedies import Refusal, Remedy, one_of


class Variable(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Entries]


def choose(variables: Mapping[str, Variable], asked: str | None, where: str, notes: list[str]) -> str:
    if asked is not None:
        if asked not in variables:
            if "" in variables:
                raise Refusal(f"{where}: variable has no effect on a lone array", Remedy({"variable": None}))
            raise InputError(f'{where}: no matrix is named "{asked}"; {suggest(asked, variables)}')
        return asked
    if not variables:
        raise InputError(f"{where}: the file holds no array of numbers; save the adjacency matrix alone")
    if len(variables) == 1:
        (name,) = variables
        notes += [f'read "{name}", the only array in the file'] if name else []
        return name
    matrices = {name: one for name, one in variables.items() if len(one.shape) == 2 and min(one.shape) > 1}
    square = [name for name, one in matrices.items() if one.shape[0] == one.shape[1]]
    alone = len(square) == 1 and not _is_plant(square[0], variables)
    if alone and _like_a_network(matrices[square[0]].load()):
        notes.append(f'read "{square[0]}", the only square matrix in the file')
        return square[0]
    sizes = {name: " × ".join(map(str, one.shape)) for name, one in (matrices or variables).items()}
    shown = [f'"{name}" ({size or 1})' for name, size in sizes.items()]
    # Any square of numbers would read, a plant's A beside its B too.
    offered = (n for n in matrices if not _is_plant(n, variables) or _like_a_network(matrices[n].load()))
    cause = f"{where}: cannot tell which of {first_few(shown, 12)} holds the network"
    raise Refusal(cause, *one_of("variable", offered), edit=SAVE_IT)


def _is_plant(name: str, others: Mapping[str, Variable]) -> bool:
    return name == "A" and "B" in others and others["B"].shape[:1] == others["A"].shape[:1]


def _like_a_network(matrix: Entries) -> bool:
    """Tell a network's matrix from a table that is square by chance."""
    if matrix.shape[0] < 3 or not matrix.is_square:
        return False
    return not matrix.diagonal.any() or matrix.is_symmetric or zero_sums(matrix) is not None
