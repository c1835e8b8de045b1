"""This module tells a table's data from the titles, header, units and summaries around it.

The data decide. The header is the nearest row above them that fits them, and only where there is none may a
comment name the columns. Known names settle what the shape leaves open, as in a table of words.
"""

import re
from collections.abc import Callable, Container
from dataclasses import dataclass, field

from minergy.common.errors import InputError
from minergy.common.phrases import on_lines
from minergy.readers.column_names import BRACKETED
from minergy.readers.numbers import counts_from, is_failed_number, is_number
from minergy.readers.remedies import doubt
from minergy.readers.tables.cells import SPACES, Row, Sheet, split_line
from minergy.readers.tables.profile import Profile, has_stamp, is_entry
from minergy.readers.units import time_unit

HeaderScore = Callable[[list[str]], int]
"""A function that counts the cells of a row that are column names which the reader looks for."""

_EDGE_ROWS = 40
_MOST_TITLES = 2000


@dataclass
class Layout:
    body: list[Row]
    header: Row | None = None
    units: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def find_layout(
    sheet: Sheet, header: bool | None, score: HeaderScore, names: Container[str], where: str
) -> Layout:
    """Find the header, units and body. `header` is the user's setting; `names` are known to be data."""
    repeats = set() if header is False else _header_repeats(sheet.rows, score)
    rows = [row for row in sheet.rows if row.line not in repeats] if repeats else sheet.rows
    profile = Profile(rows, names)
    at = None if header is False else _header_row(rows, profile, score, sheet)
    if at is None:
        leading = (
            number
            for number, (_, cells) in enumerate(rows[:_MOST_TITLES])
            if (header is False and len(cells) == profile.width) or profile.is_data(cells)
        )
        start = next(leading, 0)
        if header or (header is None and _has_empty_corner(rows[start:], profile)):
            at = start
    layout = Layout([], rows[at] if at is not None else None)
    if at is not None:
        start = at + 1
    elif header is None:
        layout.header = _comment_header(sheet, profile, score, rows[start].line)
    known = score(layout.header.cells) if layout.header else 0
    if layout.header and start < len(rows) - 1 and _is_units(rows[start].cells, profile, known):
        layout.units, start = rows[start].cells, start + 1
    stop = _summary_start(rows, start, profile)
    layout.body = rows[start:stop]
    first = rows[start].line if start < len(rows) else 0
    above = [row for number, row in enumerate(rows[:start]) if number != at]
    skipped = {
        "above the data": [row.line for row in above],
        "as comments": [row.line for row in sheet.comments if row.line > first],
        "as repeats of the header": sorted(repeats),
        "as a summary below the data": [row.line for row in rows[stop:]],
    }
    layout.notes = [f"skipped {on_lines(lines)} {why}" for why, lines in skipped.items() if lines]
    for line, cells in above if header is None else ():
        # A line with another delimiter comes as one cell.
        words = re.split(r"[\s,;|]+", cells[0]) if len(cells) == 1 < profile.width else cells
        if len(words) != profile.width or (score(words) and profile.is_heading(words)):
            continue
        if profile.is_surely_data(words):
            cause = "stands above the header" if words == cells else "has another delimiter"
            raise InputError(f"{where}, line {line}: this could be data, but {cause}; correct or delete it")
        if not layout.header and (profile.fits(words) or not profile.numeric):
            layout.notes.append(doubt(f"took line {line} for a title, as it has no delimiter"))
    return layout


def words_of(cells: list[str]) -> list[str]:
    """Join each unit in brackets to the name before it, which a split at spaces has parted."""
    names: list[str] = []
    for cell in cells:
        if names and BRACKETED.fullmatch(cell):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def _header_repeats(rows: list[Row], score: HeaderScore) -> set[int]:
    """Find the lines where a logger, or files joined end to end, repeat their header."""
    over_numbers = any(map(is_number, rows[-1].cells))
    for number, (_, cells) in enumerate(rows[: _EDGE_ROWS if over_numbers else 1]):
        plain = over_numbers and not number and len(cells) == len(rows[-1].cells) > 1
        words = not any(is_number(cell) or is_failed_number(cell) for cell in cells)
        heads = words and (plain or (score(cells) and max(map(len, cells)) > 3))
        if heads and (repeats := {row.line for row in rows[number + 1 :] if row.cells == cells}):
            return repeats
    return set()


def _header_row(rows: list[Row], profile: Profile, score: HeaderScore, sheet: Sheet) -> int | None:
    def fits(cells: list[str]) -> bool:
        if sheet.delimiter == SPACES and profile.width <= 3:  # a sentence is a title, however many its words
            return len(words_of(cells)) == profile.width
        return len(cells) >= profile.width - (profile.width > 2 and has_row_names(sheet, rows[-3:]))

    at, known, firm, data = None, 0, False, 0
    for number, (line, cells) in enumerate(rows[:_MOST_TITLES]):
        below = rows[number + 1 : number + 2 + len(cells)]
        if number < _EDGE_ROWS and _labels_columns(cells, below, profile):
            return number
        heading = profile.is_heading(cells) and (len(cells) > 1 or profile.width == 1) and (below or not data)
        points = score(cells) if heading else 0
        points = 0 if points and profile.has_names(cells) else points
        if at == number - 1 and _is_units(cells, profile, known):
            continue
        if profile.is_data(cells) and points <= known:
            # A setting such as "Rate,100" may stand above a header of unknown names; a row of data may not.
            data += profile.fits(cells) or not profile.numeric or profile.width == 1
            has_agents = len(cells) == profile.width and any(map(profile.is_name, cells[:2]))
            if known or has_agents or data > _EDGE_ROWS:
                break
            continue
        first_known = points and not known and (at is None or data)
        mistyped = has_stamp(cells) or (at is not None and cells[0][:1].isdigit())
        nearer = fits(cells) and not mistyped and (points or not data)
        if first_known or (nearer and (points >= known or not firm)):
            # Below plain known names, a row of words is a faulty row. Below a title it is the header.
            plain = points > 1 or all(len(BRACKETED.sub("", cell).split()) < 2 for cell in cells)
            at, known = number, points
            firm = plain and fits(cells) and bool(below) and below[0].line == line + 1
    return at


def _is_units(cells: list[str], profile: Profile, known_header: int) -> bool:
    if known_header and not profile.is_data(cells):
        timed = len(cells) > 1 and any(map(time_unit, cells))
        if timed or (0 in profile.numeric and time_unit(cells[0], long=True)) or "°" in "".join(cells):
            return True
    return profile.is_units(cells)


def has_row_names(sheet: Sheet, body: list[Row]) -> bool:
    """Tell whether each row starts with a name of its own in quotes, to which R gives no heading."""
    quoted = all(sheet.text[row.line - 1].startswith('"') for row in body)
    return quoted and len({row.cells[0] for row in body}) == len(body)


def _labels_columns(cells: list[str], below: list[Row], profile: Profile) -> bool:
    """Tell whether the row is pandas's 0, 1, 2, or lists the names that stand beside a matrix below it."""
    if len(cells) >= profile.width and not cells[0] and counts_from(0, cells[1:]):
        return True
    size = max((len(row.cells) for row in below), default=0) - 1
    labels = cells[-size:]
    if size < 2 or len(cells) - size not in (0, 1) or len(set(labels)) < size:
        return False
    # The first row of a symmetric matrix also repeats its first column.
    if len(cells) > size and (is_number(cells[0]) or (is_failed_number(cells[0]) and cells[0] in labels)):
        return False
    numbers = [is_entry(cell) for row in below[:3] for cell in row.cells[1:4]]
    return 3 * sum(numbers) >= 2 * len(numbers) and set(labels) == {row.cells[0] for row in below[:size]}


def _has_empty_corner(rows: list[Row], profile: Profile) -> bool:
    corner, *labels = (row.cells[0] for row in rows[:300])
    return not corner and bool(labels) and all(labels) and not any(map(profile.is_name, rows[0].cells))


def _comment_header(sheet: Sheet, profile: Profile, score: HeaderScore, first: int) -> Row | None:
    """Find the column names in a comment, where numpy and SNAP write them."""
    for line, (text,) in reversed([row for row in sheet.comments[:200] if row.line < first]):
        for delimiter in (sheet.delimiter, SPACES):
            cells = split_line(text, delimiter) if text.strip() else []
            names = words_of(cells) if delimiter == SPACES else cells
            if len(names) == profile.width and score(names) and profile.is_heading(names):
                return Row(line, names)
    return None


def _summary_start(rows: list[Row], start: int, profile: Profile) -> int:
    stop = len(rows)
    while stop > max(start + 1, len(rows) - _EDGE_ROWS) and profile.is_summary(rows[stop - 1].cells):
        stop -= 1
    last = rows[-1].cells
    is_a_name = stop == len(rows) - 1 and last[0] in ("Max", "Min") and len(last) == profile.width
    return len(rows) if is_a_name and 0 not in profile.numeric else stop
