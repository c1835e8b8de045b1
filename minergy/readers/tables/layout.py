"""This module tells a table's data from the titles, header, units and summaries around it."""

import re
from collections import Counter
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from functools import cached_property

from minergy.common.phrases import on_lines
from minergy.readers.numbers import counts_from, is_failed_number, is_number, says_no_value
from minergy.readers.tables.cells import SPACES, Row, Sheet, split_line
from minergy.readers.units import split_unit

HeaderScore = Callable[[list[str]], int]
"""A function that counts the cells of a row that are column names which the reader looks for."""

_EDGE_ROWS = 40
_SAMPLE = 300
_NAME_COLUMNS = 6
_UNIT = re.compile(r"[-–%1]|\(.*\)|\[.*\]|[nuµμm]?s|(milli|micro)?sec(ond)?s?|[ckm]?m|dBm?|deg|rad|units?")
_WORDY_NUMBER = re.compile(r"(\S+ )?[-+<>~]?\d+[.,]\d+( ?[a-zµ]{1,3})?")
_SUMMARY = re.compile(
    r"\b((sub)?totals?|sum(me|mary)?|gesamt|mean|average|avg|median|std|stdev|sd|deviation|variance|count|"
    r"min|max|minimum|maximum|rows|records)\b",
    re.IGNORECASE,
)


@dataclass
class Layout:
    body: list[Row]
    header: Row | None = None
    units: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _Profile:
    """A profile describes the table's ordinary rows."""

    def __init__(self, rows: list[Row], names: Container[str]) -> None:
        self.rows, self.names = rows, names
        sample = [row.cells for row in rows[:_SAMPLE]]
        widths = Counter(map(len, sample))
        # Titles are narrow and come first, so a tie goes to the wider rows.
        self.width = max(widths, key=lambda width: (widths[width], width))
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
        others = {
            cell for row in self.rows[:_SAMPLE] if row.cells != cells for cell in row.cells[:_NAME_COLUMNS]
        }
        numbered = (cell for cell in cells[:_NAME_COLUMNS] if cell[-1:].isdigit() and not is_number(cell))
        return any(self.is_name(cell) and len(cell) <= 5 for cell in cells[:2]) or not others.isdisjoint(
            numbered
        )

    def has_numbers(self, cells: list[str]) -> bool:
        return any(_is_quantity(cells[column]) for column in self.numeric if column < len(cells))

    def is_data(self, cells: list[str]) -> bool:
        if any(map(self.is_name, cells[:2])):
            return True
        if not self.numeric:
            return len(cells) == self.width or (len(cells) > 1 and len(self.rows) < 3)
        if len(cells) < self.width:
            return self._fits(cells)
        if len(self.numeric) > 3 and 2 * sum(_is_entry(cells[n]) for n in self.numeric) <= len(self.numeric):
            return False
        spoilt = (is_failed_number(cells[n]) or _WORDY_NUMBER.fullmatch(cells[n]) for n in self.numeric)
        gaps = all(spoilt) and bool(cells[0])
        return gaps or (self.has_numbers(cells) and (len(cells) == self.width or self._fits(cells)))

    def _fits(self, cells: list[str]) -> bool:
        """Tell whether the row has numbers exactly where ordinary rows have them."""
        kinds = [
            is_number(cell) == (column in self.numeric) for column, cell in enumerate(cells[: self.width])
        ]
        return self.has_numbers(cells) and all(kinds)

    def is_units(self, cells: list[str]) -> bool:
        if self.has_numbers(cells) or any(map(self.is_name, cells[:2])) or not self.numeric:
            return False
        texts = [cell for column, cell in enumerate(cells) if column not in self.numeric]
        unnamed = bool(texts) and not any(texts)
        return unnamed or all(_UNIT.fullmatch(cell) for cell in cells if cell)

    def is_summary(self, cells: list[str]) -> bool:
        words = [cell for cell in cells if cell and not is_number(cell) and not says_no_value(cell)]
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


def find_layout(sheet: Sheet, header: bool | None, score: HeaderScore, names: Container[str]) -> Layout:
    """Find the header, units and body. `header` is the user's setting; `names` are known to be data."""
    repeats = _header_repeats(sheet.rows, score)
    rows = sheet.rows
    if repeats:
        rows = [rows[0], *(row for row in rows if row.cells != rows[0].cells)]
    profile = _Profile(rows, names)
    at = None if header is False else _recognised_header(rows, profile, score)
    start = 0 if at is None else at + 1
    if at is None:
        leading = (number for number, row in enumerate(rows[:_EDGE_ROWS]) if profile.is_data(row.cells))
        start = next(leading, 0)
        at = _unknown_header(rows, start, profile, header)
        # Among spaces, a sentence above a narrow table is a title however many words it has.
        if at is not None and sheet.delimiter == SPACES and not header and profile.width <= 3:
            words = [cell for cell in rows[at].cells if not cell.startswith(("(", "["))]
            at = None if len(words) > profile.width else at
        start = start if at is None else max(start, at + 1)
        if header is False:
            start = next((n for n in range(start) if len(rows[n].cells) >= profile.width), start)
    layout = Layout([], _comment_header(sheet, profile, score, header) if at is None else rows[at])
    if layout.header is not None and start < len(rows) - 1 and profile.is_units(rows[start].cells):
        start += 1
    if at is not None and start > at + 1:
        layout.units = rows[start - 1].cells
    stop = _summary_start(rows, start, profile)
    layout.body = rows[start:stop]

    first = rows[start].line if start < len(rows) else 0
    skipped = {
        "above the data": [row.line for number, row in enumerate(rows[:start]) if number != at],
        "as comments": [row.line for row in sheet.comments if row.line > first],
        "as repeats of the header": repeats,
        "as a summary below the data": [row.line for row in rows[stop:]],
    }
    layout.notes = [f"skipped {on_lines(lines)} {why}" for why, lines in skipped.items() if lines]
    return layout


def _header_repeats(rows: list[Row], score: HeaderScore) -> list[int]:
    """Find the lines where files joined end to end repeat their header."""
    first = rows[0].cells
    if len(first) < 2 or max(map(len, first)) < 4 or any(map(is_number, first)) or not score(first):
        return []
    return [row.line for row in rows[1:] if row.cells == first]


def _recognised_header(rows: list[Row], profile: _Profile, score: HeaderScore) -> int | None:
    best, best_score = None, 0
    for number, (_, cells) in enumerate(rows[:_EDGE_ROWS]):
        if _labels_a_matrix(cells, rows[number + 1 : number + 2 + len(cells)]):
            return number
        if len(cells) >= profile.width and not cells[0] and counts_from(0, cells[1:]):
            return number  # pandas numbers the columns that have no name
        points = score(cells)
        if points and not profile.has_names(cells):
            words = not any(is_number(cells[column]) for column in profile.numeric if column < len(cells))
            points += len(cells) >= profile.width
            if points > best_score and words:
                best, best_score = number, points
        elif best is not None or (len(cells) == profile.width and any(map(profile.is_name, cells[:2]))):
            break
    return best


def _is_quantity(cell: str) -> bool:
    return is_number(split_unit(cell)[0])


def _is_entry(cell: str) -> bool:
    return not cell or is_number(cell) or is_failed_number(cell)


def _labels_a_matrix(cells: list[str], below: list[Row]) -> bool:
    """Tell whether the row lists the same names as the first column below it, and numbers fill the rest."""
    size = max((len(row.cells) for row in below), default=0) - 1
    labels = cells[-size:]
    if size < 2 or len(cells) - size not in (0, 1) or len(set(labels)) < size:
        return False
    # The first row of a symmetric matrix also repeats its first column.
    if len(cells) > size and (is_number(cells[0]) or (is_failed_number(cells[0]) and cells[0] in labels)):
        return False
    numbers = [_is_entry(cell) for row in below[:3] for cell in row.cells[1:4]]
    return 3 * sum(numbers) >= 2 * len(numbers) and set(labels) == {row.cells[0] for row in below[:size]}


def _unknown_header(rows: list[Row], start: int, profile: _Profile, header: bool | None) -> int | None:
    """Find a header with no known names: the last full row above the data, which begins at `start`."""
    if header is False:
        return None
    above = [number for number in range(start) if len(rows[number].cells) >= profile.width]
    if len(above) > 1 and profile.is_units(rows[above[-1]].cells):
        above.pop()
    if above:
        return above[-1]
    first_column = [row.cells[0] for row in rows[start : start + _SAMPLE]]
    empty_corner = len(first_column) > 1 and not first_column[0] and all(first_column[1:])
    return start if header or (empty_corner and not any(map(profile.is_name, rows[start].cells))) else None


def _comment_header(sheet: Sheet, profile: _Profile, score: HeaderScore, header: bool | None) -> Row | None:
    """Find the column names in a comment, where numpy and SNAP write them."""
    if header is False:
        return None
    for line, (text,) in reversed([row for row in sheet.comments[:200] if row.line < sheet.rows[0].line]):
        for delimiter in (sheet.delimiter, SPACES):
            cells = split_line(text, delimiter) if text.strip() else []
            if len(cells) == profile.width and score(cells):
                return Row(line, cells)
    return None


def _summary_start(rows: list[Row], start: int, profile: _Profile) -> int:
    stop = len(rows)
    while stop > max(start + 1, len(rows) - _EDGE_ROWS) and profile.is_summary(rows[stop - 1].cells):
        stop -= 1
    last = rows[-1].cells
    is_a_name = stop == len(rows) - 1 and last[0] in ("Max", "Min") and len(last) == profile.width
    return len(rows) if is_a_name and 0 not in profile.numeric else stop
