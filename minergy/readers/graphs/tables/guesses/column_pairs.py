"""This module measures a table's columns, alone and in pairs, to tell whether they name agents."""

import math
import re
from functools import cached_property

import numpy as np

from minergy.model.arrays import Floats, Integers
from minergy.model.graph import components
from minergy.readers.numbers import parse_number

Name = str | float


class Column:
    def __init__(self, cells: list[str], index: dict[Name, int]) -> None:
        """Parse the cells, and add their names to `index`, which numbers those of all the columns."""
        self.cells = cells
        spelt = {cell: _name(cell) for cell in set(cells)}
        self.names = set(spelt.values())
        self.numbers = {name for name in self.names if isinstance(name, float)}
        codes = {cell: index.setdefault(name, len(index)) for cell, name in spelt.items()}
        self.codes: Integers = np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))
        values = {cell: name if isinstance(name, float) else math.nan for cell, name in spelt.items()}
        self.values: Floats = np.fromiter(map(values.__getitem__, cells), np.float64, len(cells))
        self.steps = np.diff(self.values)

    @property
    def is_numeric(self) -> bool:
        return 2 * len(self.numbers) > len(self.names)

    @cached_property
    def is_measured(self) -> bool:
        """Whether it has fractions or negative numbers."""
        return self.is_numeric and any(number < 0 or number % 1 for number in self.numbers)

    @property
    def is_constant(self) -> bool:
        return len(self.names) == 1

    @property
    def never_repeats(self) -> bool:
        return len(self.names) == len(self.cells)

    @property
    def only_rises(self) -> bool:
        return bool((self.steps > 0).all())

    @property
    def never_falls(self) -> bool:
        return bool((self.steps >= 0).all())

    @cached_property
    def shapes(self) -> set[str]:
        """What is left of cells such as `node7` or a date without their numbers; "" for a plain word."""
        return {re.sub(r"\d+", "0", cell) if re.search(r"\d", cell) else "" for cell in self.cells[:200]}


class Pair:
    """A pair takes two columns as the ends of edges."""

    def __init__(self, first: Column, second: Column) -> None:
        self.first, self.second = first, second
        self.rows = len(first.cells)
        self.names = first.names | second.names
        self.shared = len(first.names & second.names) / max(1, len(self.names))
        """The share of all names that stand at both ends."""
        self.loops = int((first.codes == second.codes).sum())

    @property
    def is_of_one_kind(self) -> bool:
        return self.first.is_numeric == self.second.is_numeric

    @property
    def mixes_kinds(self) -> bool:
        """Whether some names are numbers and some are words."""
        return 0 < len(self.first.numbers | self.second.numbers) < len(self.names)

    @property
    def could_be_ends(self) -> bool:
        named = "" not in self.names and not (self.first.is_measured or self.second.is_measured)
        return named and len(self.names) > 2 and self.is_of_one_kind and self.loops <= self.rows // 20

    @cached_property
    def repeats(self) -> int:
        keys = np.sort(self.first.codes << 32 | self.second.codes)
        return int((np.diff(keys) == 0).sum())

    @property
    def loops_by_chance(self) -> float:
        """The number of loops to expect if the two columns were independent."""
        size = max(self.first.codes.max(), self.second.codes.max()) + 1
        first, second = (np.bincount(column.codes, minlength=size) for column in (self.first, self.second))
        return float(first @ second) / self.rows

    @cached_property
    def span(self) -> float:
        """The range of the numbers over their count: 1 if they leave no gap, or are words."""
        numbers = self.first.numbers | self.second.numbers
        return max(1.0, (max(numbers) - min(numbers) + 1) / len(numbers)) if numbers == self.names else 1.0

    @cached_property
    def components(self) -> int:
        _, ends = np.unique(np.append(self.first.codes, self.second.codes), return_inverse=True)
        return count_components(len(self.names), ends[: self.rows], ends[self.rows :])

    @property
    def is_chain(self) -> bool:
        """Whether each row goes on from the one before, as a path or a ring is written."""
        first, second = self.first.codes, self.second.codes
        return bool((first[1:] == second[:-1]).all() or (first[:-1] == second[1:]).all())


def count_components(agents: int, sources: Integers, targets: Integers) -> int:
    """Count the weakly connected components of a network."""
    return len(components(agents, np.append(sources, targets), np.append(targets, sources))[1])


def _name(cell: str) -> Name:
    """Return a cell as a number if it is one, since numpy writes the name 1 as 1.0e+00."""
    if cell.isascii() and cell.isdigit() and len(cell) < 16:
        return float(cell)
    value = parse_number(cell) if cell[:1] in "+-.0123456789" else None
    value = parse_number(cell, ",") if value is None and "," in cell else value
    return cell if value is None or abs(value) > 2**53 else value
