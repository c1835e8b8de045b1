"""A plan keeps its settings in tables of columns, with a row for each agent or link."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from minergy.common import packing
from minergy.model.arrays import Floats, Integers


@dataclass(frozen=True)
class Choice:
    """In this column many rows share few values: row `i` has `values[index[i]]`."""

    values: list[Any]
    index: Integers

    def __getitem__(self, rows: slice) -> Self:
        used, index = np.unique(self.index[rows], return_inverse=True)
        return type(self)([self.values[at] for at in used], index)

    def __iter__(self) -> Iterator[tuple[Any, Integers]]:
        """Yield each value that is in use, with its rows."""
        order = np.argsort(self.index, kind="stable")
        ends = np.cumsum(np.bincount(self.index, minlength=len(self.values)))
        for value, rows in zip(self.values, np.split(order, ends[:-1]), strict=False):
            if len(rows):
                yield value, rows

    def of(self, row: int) -> Any:
        return self.values[self.index[row]]

    def column(self, name: str) -> Floats:
        """Return one numeric entry of dictionaries for every row; None becomes NaN."""
        return np.array([value[name] for value in self.values], dtype=np.float64)[self.index]

    def pack(self) -> dict[str, Any]:
        return vars(self)

    @classmethod
    def unpack(cls, packed: dict[str, Any]) -> Self:
        return cls(**packed)


@dataclass(frozen=True)
class Table:
    """Each field is a column: an array, a list, a `Choice`, or a further table with the same rows."""

    def __getitem__(self, rows: slice) -> Self:
        return replace(self, **{name: column[rows] for name, column in vars(self).items()})

    def pack(self) -> dict[str, Any]:
        return {
            name: column.pack() if isinstance(column, Choice | Table) else column
            for name, column in vars(self).items()
        }

    @classmethod
    def unpack(cls, packed: dict[str, Any]) -> Self:
        readers = {one.name: getattr(one.type, "unpack", lambda cells: cells) for one in fields(cls)}
        return cls(**{name: read(packed[name]) for name, read in readers.items()})

    def differences(self, other: Self) -> Iterator[str]:
        """Yield the names of the columns that differ."""
        for name, column in vars(self).items():
            if isinstance(column, Table):
                yield from column.differences(getattr(other, name))
            elif _cells(column) != _cells(getattr(other, name)):
                yield name


def stacked(columns: Sequence[Any]) -> Any:
    """Join columns, or whole tables, one below the other."""
    first = columns[0]
    if isinstance(first, Table):
        return replace(first, **{name: stacked([vars(one)[name] for one in columns]) for name in vars(first)})
    if isinstance(first, list):
        return [cell for column in columns for cell in column]
    if not isinstance(first, Choice):
        return np.concatenate(columns)
    # Where all have the same values, such as the sources of a noise, one call serves them all.
    if all(one is first or _values(one) == _values(first) for one in columns):
        return replace(first, index=np.concatenate([one.index for one in columns]))
    starts = np.cumsum([0, *(len(one.values) for one in columns)])
    index = np.concatenate([one.index + start for one, start in zip(columns, starts, strict=False)])
    return replace(first, values=[value for one in columns for value in one.values], index=index)


def _values(choice: Choice) -> list[object]:
    return [packing.pack(one) if packing.can_pack(one) else repr(one) for one in choice.pack()["values"]]


def _cells(column: Any) -> object:
    if not isinstance(column, Choice):
        return packing.pack(column)
    values = _values(column)
    return [values[at] for at in column.index.tolist()]
