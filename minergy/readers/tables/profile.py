"""This module describes a table's ordinary rows, and judges any other row by them."""

import re
from collections import Counter
from collections.abc import Container
from functools import cached_property

from minergy.readers.numbers import is_failed_number, is_number, says_no_value
from minergy.readers.tables.cells import Row, sample_of
from minergy.readers.units import split_unit

STAMP = re.compile(
    r"\d{1,4}([-/.])(?:\d\d?|[A-Za-z]{3})\1\d{2,4}(?![\d.])|(?:.* )?\d+(?::\d\d){1,2}+(?![\w:])"
)
"""The start of a date, or a time of day."""
_NAME_COLUMNS = 6
_UNIT = re.compile(r"[-–%1]|\(.*\)|\[.*\]|[nuµμm]?s|(milli|micro)?sec(ond)?s?|[ckm]?m|dBm?|deg|rad|units?")
_WORDY_NUMBER = re.compile(r"(\S+ )?[-+<>~]?\d+[.,]\d+( ?[a-zµ]{1,3})?")
_SUMMARY = re.compile(
    r"\b((sub)?totals?|sum(me|mary)?|gesamt|mean|average|avg|median|std|stdev|sd|deviation|variance|count|"
    r"min|max|minimum|maximum|rows|records)\b",
    re.IGNORECASE,
)


class Profile:
    def __init__(self, rows: list[Row], names: Container[str]) -> None:
        self.rows, self.names = rows, names
        sample = [row.cells for row in sample_of(rows)]
        widths = Counter(map(len, sample))
        # Titles are narrow and come first, so a tie goes to the wider rows.
        self.width = max(widths, key=lambda width: (widths[width], width))
        width, count = Counter(len(row.cells) for row in rows[-30:]).most_common(1)[0]
        if count > 20 and 1 < width != self.width:  # a preamble is longer than the data
            self.width, sample = width, [cells for cells in sample if len(cells) == width]
        usual = [cells for cells in sample if len(cells) >= self.width]
        usual = usual[len(usual) > 1 :]
        self.numeric = set()
        for column in range(min(self.width, 100)):
            filled = [cells[column] for cells in usual if cells[column] and not says_no_value(cells[column])]
            if filled and 2 * sum(map(_is_quantity, filled)) >= len(filled):
                self.numeric.add(column)

    @cached_property
    def _words(self) -> Counter[str]:
        """For each text, the number of rows that have it in a column where names stand."""
        return Counter(cell for row in self.rows for cell in set(row.cells[:3]))

    def is_name(self, cell: str) -> bool:
        if cell in self.names:
            return True
        return bool(cell) and not is_number(cell) and not says_no_value(cell) and self._words[cell] > 1

    def has_names(self, cells: list[str]) -> bool:
        """Tell whether a header-like row names agents: `node1` may head a column, unless it is one too."""
        others = {one for _, row in sample_of(self.rows) if row != cells for one in row[:_NAME_COLUMNS]}
        numbered = (cell for cell in cells[:_NAME_COLUMNS] if cell[-1:].isdigit() and not is_number(cell))
        short_name = any(self.is_name(cell) and len(cell) <= 5 for cell in cells[:2])
        return short_name or not others.isdisjoint(numbered)

    def has_numbers(self, cells: list[str]) -> bool:
        return any(_is_quantity(cells[column]) for column in self.numeric if column < len(cells))

    def is_data(self, cells: list[str]) -> bool:
        if any(map(self.is_name, cells[:2])):
            return True
        if not self.numeric:
            return len(cells) == self.width or (len(cells) > 1 and len(self.rows) < 3)
        if len(cells) < self.width:
            return self.fits(cells)
        if len(self.numeric) > 3 and 2 * sum(is_entry(cells[n]) for n in self.numeric) <= len(self.numeric):
            return False
        spoilt = (is_failed_number(cells[n]) or _WORDY_NUMBER.fullmatch(cells[n]) for n in self.numeric)
        gaps = all(spoilt) and bool(cells[0])
        return gaps or (self.has_numbers(cells) and (len(cells) == self.width or self.fits(cells)))

    def fits(self, cells: list[str]) -> bool:
        """Tell whether the row has numbers exactly where ordinary rows have them."""
        kinds = (is_number(cell) == (n in self.numeric) for n, cell in enumerate(cells[: self.width]))
        return self.has_numbers(cells) and all(kinds)

    def is_surely_data(self, cells: list[str]) -> bool:
        """Tell whether the row is like the others in each cell, its words included."""
        words = [cell for column, cell in enumerate(cells[:3]) if column not in self.numeric]
        known = not words or any(self.is_name(cell) or (self.numeric and STAMP.match(cell)) for cell in words)
        return len(cells) == self.width and known and (self.fits(cells) or not self.numeric)

    def is_heading(self, cells: list[str]) -> bool:
        """Tell whether the row has words where ordinary rows have numbers, and no date or time."""
        numbers = any(is_number(cells[column]) for column in self.numeric if column < len(cells))
        return not numbers and not has_stamp(cells)

    def is_units(self, cells: list[str]) -> bool:
        if self.has_numbers(cells) or any(map(self.is_name, cells[:2])) or not self.numeric:
            return False
        texts = [cell for column, cell in enumerate(cells) if column not in self.numeric]
        unnamed = bool(texts) and not any(texts)
        return unnamed or all(_UNIT.fullmatch(cell) for cell in cells if cell)

    def is_summary(self, cells: list[str]) -> bool:
        words = [cell for cell in cells if cell and not _is_quantity(cell) and not says_no_value(cell)]
        if not words:
            texts = [cell for column, cell in enumerate(cells) if column not in self.numeric]
            return len(self.numeric) < self.width and not any(texts) and not cells[0]
        if any(map(self.is_name, [*words, *words[0].split()])):
            return False
        if len(cells) < self.width:
            footer = len(cells) == 1 and (" " in cells[0] or 0 in self.numeric)
            return footer or _SUMMARY.search(words[0]) is not None
        labelled = cells[0] == words[0] or not all(cells)
        return labelled and len(words) == 1 and _SUMMARY.search(words[0]) is not None


def has_stamp(cells: list[str]) -> bool:
    return len(cells) > 1 and any(map(STAMP.match, cells[:_NAME_COLUMNS]))


def _is_quantity(cell: str) -> bool:
    return is_number(split_unit(cell)[0])


def is_entry(cell: str) -> bool:
    return not cell or is_number(cell) or is_failed_number(cell)
