"""This module reads the times in a table of signals."""

import re
from contextlib import closing
from pathlib import Path

import numpy as np

from minergy.common.errors import InputError
from minergy.model.arrays import Floats
from minergy.readers.column_names import name_key
from minergy.readers.files import read_pieces
from minergy.readers.remedies import Refusal, doubt, one_of
from minergy.readers.tables.table import Table
from minergy.readers.times.column import read_stamps
from minergy.readers.times.counts import TIME_UNITS, UNIX_TIMES
from minergy.readers.times.dates import DAY, order_shown
from minergy.readers.units import PER_SECOND

_LEAP = 10_000  # times the usual interval


def date_order(path: Path) -> str | None:
    """Look ahead for a day above 12, since the dates in one piece may leave their order open."""
    with closing(read_pieces(path)) as pieces:
        next(pieces)
        for data in pieces:
            lines = data.split(b"\n")
            if (orders := order_shown((lines[0] + b" " + lines[len(lines) // 2]).decode("latin-1"))) is None:
                break
            if len(orders) == 1:
                return orders[0]
    return None


def read_times(
    table: Table, clock: list[int], unit: str | None, order: str | None
) -> tuple[Floats, str | None]:
    """Return each row's seconds after the first, and the unit to read further rows with."""
    # Each distinct time is read once: the long layout repeats them, and may begin anew for an agent.
    cells = list(zip(*map(table.cells, clock), strict=True))
    firsts = sorted({cell: row for row, cell in reversed([*enumerate(cells)])}.values())
    distinct = table.with_rows(firsts)
    stamps, found = read_stamps(distinct, clock, unit, order)
    if found is None:
        stamps, found = read_stamps(distinct, clock, _likely_unit(distinct, clock[0]), None)
    if np.isnan(stamps[0]):
        raise InputError(f"{table.place(0)}: the row has no time; add it, or delete the row")
    places = {cells[row]: at for at, row in enumerate(firsts)}
    seconds = (stamps - stamps[0])[[places[cell] for cell in cells]]
    return seconds, found if table.is_numeric(clock[0]) else unit


def doubt_leaps(table: Table, times: Floats) -> None:
    steps = np.diff(np.unique(times[~np.isnan(times)]))
    if len(steps) and steps.max() > _LEAP * np.median(steps):
        table.notes.append(
            doubt(f"bridged a leap of {steps.max():.3g} s in the times; see whether a clock was set")
        )


def _likely_unit(table: Table, column: int) -> str:
    """Take a plain time that starts near 0 for seconds, and know Unix times by a usual number of minutes."""
    stamps = np.unique(table.numbers(column).values)
    interval = float(np.median(np.diff(stamps[~np.isnan(stamps)]))) if len(stamps) > 2 else np.ptp(stamps)
    plain = name_key(table.title(column)) == table.title(column).casefold() in ("time", "t")
    padded = re.match(r"0\d", table.rows[0][column])  # as in 0930
    units = ["s"] * bool(plain and not padded and abs(stamps[0]) <= 10 * max(10.0, interval))
    for unit, per_second in PER_SECOND.items():
        minutes = 60 * max(1, np.round(interval / per_second / 60))
        usual = DAY % minutes == 0 and abs(interval / per_second - minutes) < 3
        units += [unit] * bool(usual and UNIX_TIMES[0] < stamps[0] / per_second < UNIX_TIMES[1])
    if not units:
        cause = f"{table.where}: cannot tell the unit of {table.quoted(column)}"
        raise Refusal(cause, *one_of("time_unit", TIME_UNITS[:-1]))
    table.notes.append(f"took {table.quoted(column)} to be in {units[0]}; time_unit says otherwise")
    return units[0]
