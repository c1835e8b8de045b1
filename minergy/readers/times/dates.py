"""This module reads dates and times of day, with dateutil."""

import re
import warnings
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np

from minergy.model.arrays import Floats
from minergy.readers.numbers import says_no_value
from minergy.readers.remedies import Refusal, Remedy

DAY = 86_400
ORDERS = {"dmy": "the day comes first", "mdy": "the month comes first", "ymd": "the year comes first"}
EVEN_ROWS = Remedy({"period": 1.0, "time": None, "time_unit": None}, "the rows are evenly spaced", "SECONDS")

_DURATION = re.compile(r"(?:(\d{1,6}) days?,? )?(?:(\d{1,6}):)?(\d\d?):(\d\d(?:[.,]\d+)?)")
_SECONDS = re.compile(r"(?<![\d:+-])(\d\d?:\d\d):(\d\d)(?:[.,:](\d+))?")
_NUMERIC_DATE = re.compile(r"(?<![\d:.])(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
_ZONES = {"CET": 3600, "CEST": 7200, "EST": -18_000, "EDT": -14_400, "GMT": 0, "BST": 3600}


def read_dates(
    cells: Sequence[str], order: str | None, place: Callable[[int], str], notes: list[str]
) -> Floats:
    """Return seconds from any start. Try each order of day and month, and ask if they differ."""
    first = next(filter(None, map(_NUMERIC_DATE.search, cells[:100])), None)
    orders = [order] if order else [*ORDERS][: 3 if first and len(first[4]) == 2 else 2 if first else 1]
    orders = [one for one in orders if order or not (first and first[2] == "." and one == "mdy")]
    parsed = {one: _instants(cells, one) for one in orders}
    sound = {one: times for one, times in parsed.items() if not np.isinf(times).any()}
    if not sound:
        row = max(int(np.isinf(times).argmax()) for times in parsed.values())
        cause = f'{place(row)}: "{cells[row][:60]}" is no number, and no time such as 2025-01-31 12:00:00'
        raise Refusal(cause, EVEN_ROWS, edit="correct it")
    steps = {one: np.diff(times[~np.isnan(times)]) for one, times in sound.items()}
    best, *others = [one for one in sound if (steps[one] >= 0).all()] or [*sound]
    if any(not np.allclose(steps[one], steps[best], rtol=0, atol=1e-3) for one in others):
        raise Refusal(
            f'{place(0)}: the times depend on the order of day and month in "{first and first[0]}"',
            *(Remedy({"date_order": one}, ORDERS[one]) for one in (best, *others)),
        )
    if first and not others:
        notes.append(f"took it that {ORDERS[best]} in the dates")
    return sound[best]


def order_shown(text: str) -> list[str] | None:
    """Return the orders that fit the dates in a text, such as 31/01/2025; None if it has no such date."""
    if not (dates := [date for date in _NUMERIC_DATE.finditer(text) if len(date[4]) == 4]):
        return None
    return [
        order for order, month in (("dmy", 3), ("mdy", 1)) if all(int(date[month]) <= 12 for date in dates)
    ]


def past_midnight(seconds: Floats) -> Floats:
    """Add a day to times of day wherever they fall by more than half of one."""
    timed = np.flatnonzero(~np.isnan(seconds))
    with np.errstate(invalid="ignore"):
        seconds[timed[1:]] += DAY * np.cumsum(np.diff(seconds[timed]) < -DAY / 2)
    return seconds


def _instants(cells: Sequence[str], order: str) -> Floats:
    """Parse each cell, with NaN for an empty one and infinity for one that is no time."""
    from dateutil import parser

    def as_iso(date: re.Match[str]) -> str:
        parts = dict(zip(order, map(int, date.group(1, 3, 4)), strict=True))
        # Left to itself, dateutil swaps day and month in just those rows where it must.
        return f"{datetime(parts['y'] + 2000 * (parts['y'] < 100), parts['m'], parts['d']):%Y-%m-%d}"

    @cache
    def minute(text: str) -> Any:
        with warnings.catch_warnings(action="ignore"):
            return parser.parse(_NUMERIC_DATE.sub(as_iso, text), default=datetime(2000, 1, 1), tzinfos=_ZONES)

    def instant(cell: str) -> float:
        if not cell or says_no_value(cell):
            return np.nan
        if (span := _DURATION.fullmatch(cell)) and (span[2] or not span[4].isdigit()):
            days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in span.groups())
            return DAY * days + 3600 * hours + 60 * minutes + seconds
        try:
            found, seconds = datetime.fromisoformat(cell), 0.0
        except ValueError:
            if span or len(cell) > 60 or len(re.findall(r"\d+", cell)) < 2:
                raise
            # dateutil is slow, so it sees each minute once.
            clock = _SECONDS.search(cell)
            found = minute(_SECONDS.sub(r"\1:00", cell))
            seconds = float(f"{clock[2]}.{clock[3] or 0}") if clock else 0
        return found.replace(tzinfo=found.tzinfo or UTC).timestamp() + seconds

    times = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        try:
            times[row] = instant(cell)
        except (ValueError, OverflowError):
            times[row] = np.inf
            break
    dated = any(re.search(r"\d[-/]\w|\d\.\d+\.|[A-Za-z]{3}|\d{8}", cell) for cell in cells[:100])
    return times if dated else past_midnight(times)
