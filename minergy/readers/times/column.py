"""This module finds the column of a log that holds its times, and gives each row its own."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np

from minergy.common.phrases import counted
from minergy.model.arrays import Floats
from minergy.readers.column_names import name_key, name_words
from minergy.readers.remedies import Refusal, Remedy, doubt, one_of
from minergy.readers.tables.profile import STAMP
from minergy.readers.tables.table import Table
from minergy.readers.times.counts import TIME_NAMES, TIME_WORDS, in_seconds, unit_of_stamps
from minergy.readers.times.dates import EVEN_ROWS, read_dates
from minergy.readers.units import PER_SECOND, read_quantity, unit_of

_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){1,2})?")


class Times(NamedTuple):
    elapsed: Floats
    """Each row's time, rising from 0; NaN where it has none."""
    in_seconds: bool


def is_time(title: str) -> bool:
    words = name_words(title)
    named = bool(TIME_WORDS.intersection(words)) or name_key(title) in TIME_NAMES
    return named or (len(words) == 2 and words[0] == "t" and unit_of(title, long=True) is not None)


def time_columns(table: Table, asked: str | None) -> list[list[int]]:
    """List the log's clocks. One may have two columns: a date and a time, or seconds and their fraction."""
    row = table.rows[len(table.rows) // 2]
    parts = [n + 1 for n in range(table.width - 1) if _has_fraction(table, n)]
    stamped = sorted((n for n, cell in enumerate(row) if STAMP.match(cell)), key=lambda n: ":" in row[n])
    named = [n for n in range(table.width) if (is_time(table.title(n)) or n + 1 in parts) and n not in parts]
    if not asked and [":" in row[column] for column in stamped] == [False, True]:
        return [stamped, *([column] for column in named if column not in stamped)]
    firsts = [table.named(asked)] if asked else named or stamped
    return [[column, column + 1] if column + 1 in parts else [column] for column in firsts]


def _has_fraction(table: Table, column: int) -> bool:
    """Tell whether a `sec` has a `nanosec` after it, as in ROS and in a timeval."""
    whole, part = table.title(column), table.title(column + 1)
    per_second = PER_SECOND.get(unit_of(part) or "", 1)
    if unit_of(whole) != "s" or per_second == 1 or name_words(whole)[:-1] != name_words(part)[:-1]:
        return False
    seconds, fraction = table.numbers(column).values, table.numbers(column + 1).values
    return not ((seconds % 1 > 0) | (fraction >= per_second)).any()


def read_stamps(
    table: Table, clock: list[int], unit: str | None, order: str | None
) -> tuple[Floats, str | None]:
    """Return each row's seconds from any start, and the unit of the numbers; None if that is not known."""
    column, *beside = clock
    table.note_taken([column, *beside], "times")
    place, cells = partial(table.place, column=column), table.cells(column)
    known: str | None = "s"
    if not unit and not unit_of(table.title(column)) and all(map(_COMPACT_DATE.fullmatch, cells)):
        stamps = read_dates([f"{cell[:8]}T{cell[8:] or '00'}" for cell in cells], order, place, table.notes)
    elif table.is_numeric(column):
        numbers = read_quantity("", cells, partial(table.numbers, column), place)
        stamps = numbers.with_gaps("correct it, or empty the cell")
        known = numbers.unit or unit_of_stamps(table, column, stamps, unit)
        stamps = in_seconds(stamps, known or "s")
        for part in beside:
            stamps += (
                table.numbers(part).with_gaps("correct it") / PER_SECOND[str(unit_of(table.title(part)))]
            )
    else:
        cells = [" ".join(row[at] for at in (column, *beside)).strip() for row in table.rows]
        if re.fullmatch(r"\d\d?:\d\d", cells[len(cells) // 2]):
            form = _as_clock(table, column, unit)
            cells = [cell and form.format(cell) for cell in cells]
        stamps = read_dates(cells, order, place, table.notes)
    return stamps, known


def read_times(table: Table, clocks: list[list[int]], unit: str | None, order: str | None) -> Times:
    column, *_ = clock = chosen_clock(table, clocks)
    stamps, known = read_stamps(table, clock, unit, order)
    timed = np.flatnonzero(~np.isnan(stamps))
    for row in timed[1:][np.diff(stamps[timed]) < 0][:1]:
        cause = f"{table.place(row, column)}: the time does not rise from the row before"
        raise Refusal(cause, EVEN_ROWS, edit="keep one sensor's rows, in order")
    if not len(timed) or (len(timed) > 1 and not np.ptp(stamps[timed])):
        raise Refusal(f"{table.where}: {table.quoted(column)} holds no times that rise", EVEN_ROWS)
    stamps[timed] = _spread(stamps[timed] - stamps[timed[0]], table.notes)
    return Times(stamps - stamps[timed[0]], known is not None)


def _as_clock(table: Table, column: int, unit: str | None) -> str:
    """Return the form that completes 12:58, whose last part may be minutes or seconds."""
    words = name_words(table.title(column))
    if (unit := unit or ("s" if "ss" in words else "min" if "hh" in words else None)) not in ("min", "s"):
        forms = Remedy({"time_unit": "min"}, "it has hh:mm"), Remedy({"time_unit": "s"}, "it has mm:ss")
        raise Refusal(f"{table.where}: cannot tell the unit of {table.quoted(column)}", *forms)
    return "{}:00" if unit == "min" else "0:{}"


def chosen_clock(table: Table, clocks: list[list[int]]) -> list[int]:
    """Pick the only clock that moves, or else the only one whose name says nothing more."""
    moving = [one for one in clocks if len({tuple(row[n] for n in one) for row in table.rows[:9999]}) > 1]
    plain = [one for one in moving if name_key(table.title(one[0])) in TIME_WORDS]
    for candidates in (clocks, moving, plain):
        if len(candidates) == 1:
            return candidates[0]
    choices: list[Remedy] = one_of("time", (table.title(one[0]) for one in clocks))
    raise Refusal(f"{table.where}: cannot tell which column holds the times", *choices, EVEN_ROWS)


def _spread(stamps: Floats, notes: list[str]) -> Floats:
    """Space out the rows that share a stamp, as a clock that is coarser than the log gives them."""
    ticks, starts, counts = np.unique(stamps, return_index=True, return_counts=True)
    if not (repeats := len(stamps) - len(ticks)):
        return stamps
    room = np.diff(ticks) / counts[:-1]
    usual = np.median(room[len(room) > 1 :])  # the first tick may have begun before the log did
    steps = np.repeat(np.append(np.minimum(room, usual), usual), counts)
    text = f"spaced out {counted(repeats, 'row')} with the time of the row before"
    many = doubt(f"{text}; if they come from several sensors, keep the rows of one")
    notes.append(many if 5 * repeats > len(stamps) else text)
    return stamps + steps * (np.arange(len(stamps)) - np.repeat(starts, counts))
