"""This module reads a sensor's log: one column of readings, with their times and perhaps true values."""

import math
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import listing, suggest
from minergy.model.arrays import Floats
from minergy.readers.column_names import name_key, name_words
from minergy.readers.files import read_bytes
from minergy.readers.numbers import says_no_value
from minergy.readers.tables.schema import TableKeys
from minergy.readers.tables.source import open_table
from minergy.readers.tables.table import Table, read_table
from minergy.readers.traces.columns import is_trace_column
from minergy.readers.traces.ping import ping_text
from minergy.readers.units import PER_SECOND, unit_of

_TIME_WORDS = {"time", "timestamp", "stamp", "datetime", "elapsed"}
_TIME_NAMES = {"t", "ts", "date", "sec", "secs", "seconds", "millis", "micros"}
_TIME_OF_DAY = re.compile(r"\d\d:\d\d:\d\d([.,]\d+)?")
_DAY = 86_400
_UNIX_TIMES = (9e8, 4e9)  # seconds, from 1998 to 2096
_PLAY_IT_BACK = "a scenario plays measured delays back with links.trace"


@dataclass(frozen=True)
class LogOptions:
    column: str | None = None
    time: str | None = None
    time_unit: str | None = None
    period: float | None = None
    truth: float | str | None = None
    """The true value, or the column that holds it."""
    table: TableKeys = field(default_factory=TableKeys)


@dataclass(frozen=True)
class SensorLog:
    """A log's arrays have an entry for each row, which is NaN where the row has none."""

    where: str
    title: str
    readings: Floats
    seconds: Floats | None
    """The times, rising from 0; None if neither the log nor the user tells."""
    truth: Floats | None
    notes: list[str]


def read_sensor_log(path: Path, options: LogOptions) -> SensorLog:
    _check(options)
    data = read_bytes(path)
    if ping_text(data, path, options.table.encoding) is not None:
        raise InputError(
            f"{path}: is the output of ping, which needs no calibrating; {_PLAY_IT_BACK}, "
            f"as in --set links.trace={path}"
        )
    text, keys, notes = open_table(path, options.table, data)
    asked = {
        name_key(name) for name in (options.column, options.time, options.truth) if isinstance(name, str)
    }

    def score(cells: list[str]) -> int:
        return sum(name_key(cell) in asked or _is_time(cell) for cell in cells)

    table = read_table(text, str(path), keys, score, one_column=True)
    clocks = _time_columns(table, options.time)
    reference = table.named(options.truth) if isinstance(options.truth, str) else None
    column = table.named(options.column) if options.column else _only_readings(table, [*clocks, reference])
    readings, title = _numbers(table, column), table.title(column)
    if is_trace_column(title):
        raise InputError(
            f'{path}: "{title}" describes messages; {_PLAY_IT_BACK}. If a sensor gave it, rename it'
        )
    truth = None if reference is None else _numbers(table, reference)
    if not isinstance(options.truth, str | None):
        truth = np.full(len(readings), options.truth, np.float64)
    seconds = _seconds(table, [clock for clock in clocks if clock != column], options)
    return SensorLog(table.where, title, readings, seconds, truth, notes + table.notes)


def _check(options: LogOptions) -> None:
    if options.period is not None and not 0 < options.period < math.inf:
        raise InputError(f"--period: should be a number of seconds above 0, not {options.period:g}")
    if options.period is not None and (options.time or options.time_unit):
        raise InputError("--period: takes the place of a column of times; leave out --time and --time-unit")
    if options.time_unit is not None and options.time_unit not in PER_SECOND:
        raise InputError(
            f'--time-unit: "{options.time_unit}" is unknown; {suggest(options.time_unit, PER_SECOND)}'
        )
    if not isinstance(options.truth, str | None) and not math.isfinite(options.truth):
        raise InputError(f"--truth: should be a finite number or a column's name, not {options.truth}")


def _is_time(title: str) -> bool:
    words = name_words(title)
    named = bool(_TIME_WORDS.intersection(words)) or name_key(title) in _TIME_NAMES
    return named or (len(words) == 2 and words[0] == "t" and unit_of(title) is not None)


def _time_columns(table: Table, asked: str | None) -> list[int]:
    if asked:
        return [table.named(asked)]
    return [column for column, title in enumerate(table.header or []) if _is_time(title)]


def _only_readings(table: Table, taken: list[int | None]) -> int:
    if table.commas_may_be_decimal:
        raise InputError(
            f"{table.place(0)}: its comma could part two columns or be a decimal mark; "
            "pass --table delimiter=, or --table decimal=,"
        )
    if table.width == 1 and 0 not in taken:
        return 0
    if table.header is None:
        raise InputError(
            f"{table.place(0)}: the columns have no names; "
            """name them, as in --table 'columns=["time (s)", "reading"]'"""
        )
    others = [column for column in range(table.width) if column not in taken]
    numeric = [column for column in others if table.is_numeric(column)]
    measured = [column for column in numeric if not np.all(np.diff(table.numbers(column).values) == 1)]
    if len(measured) == 1:
        table.notes.append(f'took the readings from "{table.title(measured[0])}"')
        return measured[0]
    if not numeric:
        raise InputError(f"{table.where}: has no column of numbers that could be readings; add one")
    titles = [table.title(column) for column in measured or numeric]
    delays = f" ({_PLAY_IT_BACK})" if any(map(is_trace_column, titles)) else ""
    raise InputError(
        f"{table.where}: cannot tell which column holds the readings; "
        f"pass --column with one of {listing(titles, 12)}{delays}"
    )


def _numbers(table: Table, column: int) -> Floats:
    return table.numbers(column).with_gaps("correct it, or empty the cell")


def _seconds(table: Table, clocks: list[int], options: LogOptions) -> Floats | None:
    if options.period is not None:
        return np.arange(len(table.rows), dtype=np.float64) * options.period
    if not clocks:
        if options.time_unit:
            raise InputError(f"{table.where}: found no column of times for --time-unit; name it with --time")
        return None
    if len(clocks) > 1:
        titles = listing([table.title(column) for column in clocks])
        raise InputError(
            f"{table.where}: cannot tell which column holds the times; "
            f"pass --time with one of {titles}, or --period SECONDS"
        )
    (column,) = clocks
    if table.is_numeric(column):
        stamps = _numbers(table, column)
        unit = _unit(table, column, stamps, options.time_unit)
    else:
        stamps, unit = np.array([_parse_timestamp(table, row, column) for row in range(len(table.rows))]), "s"
    timed = np.flatnonzero(~np.isnan(stamps))
    if len(timed) and _TIME_OF_DAY.fullmatch(table.rows[timed[0]][column]):
        stamps[timed[1:]] += _DAY * np.cumsum(np.diff(stamps[timed]) < -_DAY / 2)  # past midnight
    for row in timed[1:][np.diff(stamps[timed]) <= 0][:1]:
        raise InputError(
            f"{table.place(row, column)}: the time does not rise from the row before; keep one sensor's "
            "rows, in order, or pass --period SECONDS if they are evenly spaced"
        )
    if not len(timed):
        raise InputError(f'{table.where}: "{table.title(column)}" holds no times; pass --period SECONDS')
    seconds: Floats = (stamps - stamps[timed[0]]) / PER_SECOND[unit]
    return seconds


def _unit(table: Table, column: int, stamps: Floats, given: str | None) -> str:
    title, stamps = table.title(column), stamps[~np.isnan(stamps)]
    stated = unit_of(title)
    if given and stated and given != stated:
        raise InputError(f'{table.where}: "{title}" is in {stated}, not {given}; leave out --time-unit')
    if known := given or stated:
        return known
    if len(stamps) < 2:
        return "s"
    interval = np.median(np.diff(stamps))
    for unit, per_second in PER_SECOND.items():
        # A device's own count of microseconds may be as large as the Unix time in seconds.
        if _UNIX_TIMES[0] < stamps[0] / per_second < _UNIX_TIMES[1] and interval / per_second < 100:
            table.notes.append(f'took "{title}" for the Unix time in {unit}; --time-unit says otherwise')
            return unit
    # Whole numbers are as likely to count milliseconds or rows, and "time (min)" is not in seconds.
    other_unit = not {*_TIME_WORDS, *_TIME_NAMES}.issuperset(name_words(title)[-1:])
    if np.all(stamps % 1 == 0) or interval > 2 or other_unit:
        raise InputError(
            f'{table.where}: cannot tell the unit of "{title}"; '
            "pass --time-unit s, ms, us or ns, or --period SECONDS"
        )
    table.notes.append(f'took "{title}" to be in seconds; --time-unit says otherwise')
    return "s"


def _parse_timestamp(table: Table, row: int, column: int) -> float:
    cell = table.rows[row][column]
    if not cell or says_no_value(cell):
        return math.nan
    try:
        instant = datetime.fromisoformat(f"2000-01-01 {cell}" if _TIME_OF_DAY.fullmatch(cell) else cell)
    except ValueError:
        raise InputError(
            f'{table.place(row, column)}: "{cell[:60]}" is neither a number nor a time such as '
            "2025-01-31 12:00:00.25; correct it, or pass --period SECONDS"
        ) from None
    return instant.replace(tzinfo=instant.tzinfo or UTC).timestamp()
