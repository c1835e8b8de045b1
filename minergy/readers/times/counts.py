"""This module finds the unit of a column that gives its times as numbers."""

import re

import numpy as np

from minergy.model.arrays import Floats
from minergy.readers.column_names import name_words
from minergy.readers.remedies import Refusal, Remedy, doubt, one_of
from minergy.readers.tables.table import Table
from minergy.readers.times.dates import DAY, past_midnight
from minergy.readers.units import PER_SECOND, PER_TIME, unit_of

DIGITS = "hhmmss"
TIME_UNITS = (*PER_TIME, DIGITS)
TIME_WORDS = {"time", "timestamp", "stamp", "datetime", "elapsed"}
TIME_NAMES = {"t", "ts", "date", "sec", "secs", "seconds", "millis", "micros"}
UNIX_TIMES = (9e8, 4e9)  # seconds, from 1998 to 2096
_DAYS_IN_2000 = (36_526, 730_486, 2_451_545)  # in a spreadsheet, in MATLAB, and as a Julian date


def in_seconds(stamps: Floats, unit: str) -> Floats:
    """Return the seconds since the first stamp."""
    if unit == DIGITS:
        stamps = past_midnight(stamps // 10_000 * 3600 + stamps // 100 % 100 * 60 + stamps % 100)
    seconds: Floats = (stamps - stamps[np.isnan(stamps).argmin()]) / PER_TIME.get(unit, 1.0)
    return seconds


def unit_of_stamps(table: Table, column: int, stamps: Floats, given: str | None) -> str | None:
    """Return the unit that the user, the heading or the numbers give; None if none of them does."""
    title, stamps = table.title(column), stamps[~np.isnan(stamps)]
    stated = DIGITS if DIGITS in name_words(title) else unit_of(title, long=True)
    if given and stated and given != stated and (stated in PER_SECOND or "(" in title):
        raise Refusal(f'{table.where}: "{title}" is in {stated}, not {given}', Remedy({"time_unit": None}))
    if not given and re.search(r"[(\[] *(?!1 )[\d.]+ *\w+[)\]]", title):
        return None  # a multiple, as in "time (10 ms)"
    steps = np.diff(np.unique(stamps))
    if given or stated or not len(steps):
        return given or stated or "s"
    interval = np.median(steps)

    def took(unit: str, words: str) -> str:
        table.notes.append(f'took "{title}" {words}; --time-unit says otherwise')
        return unit

    for unit, per_second in PER_SECOND.items():
        # A device's own count of microseconds may be as large as the Unix time in seconds.
        if UNIX_TIMES[0] < stamps[0] / per_second < UNIX_TIMES[1] and interval / per_second < 100:
            return took(unit, f"for the Unix time in {unit}")
    if _are_clock_digits(stamps) and len(table.rows[0][column].partition(".")[0]) > 4:
        return took(DIGITS, "for hours, minutes and seconds, as in 165016")
    may_be_days = any(0 < stamps[0] - start < 50 * 365 for start in _DAYS_IN_2000) and interval <= 1
    if may_be_days and ("date" in title.casefold() or _are_whole_seconds(stamps)):
        return took("d", "for days, as in a spreadsheet")
    # Whole numbers are as likely to count milliseconds or rows, and "time (ticks)" is not in seconds.
    other_unit = not {*TIME_WORDS, *TIME_NAMES}.issuperset(name_words(title)[-1:])
    tiny_days = interval < 9e-4 and (may_be_days or _are_whole_seconds(stamps))
    if np.all(stamps % 1 == 0) or interval > 2 or other_unit or tiny_days:
        return None
    if may_be_days:
        text = f'took "{title}" to be in seconds, although it could be a spreadsheet\'s days'
        table.notes.append(doubt(text, *one_of("time_unit", ["d", "s"])))
        return "s"
    return took("s", "to be in seconds")


def _are_clock_digits(stamps: Floats) -> bool:
    """Tell whether the numbers are valid as hhmmss, and lose their leaps from 59 to 100 when read so."""
    if not ((stamps >= 0) & (stamps < 240_000) & (stamps % 100 < 60) & (stamps // 100 % 100 < 60)).all():
        return False
    plain, read = (abs(np.diff(values)) for values in (stamps, in_seconds(stamps, DIGITS)))
    before, after = (np.sum(steps > 1.5 * np.median(steps[steps > 0])) for steps in (plain, read))
    return bool(after < before)


def _are_whole_seconds(days: Floats) -> bool:
    """Tell whether fractions that are not round themselves come to whole seconds, within their digits."""
    digits = next((n for n in range(9) if np.allclose(days, days.round(n), rtol=0, atol=2e-11)), 8)
    return digits > 5 and bool((abs(days * DAY - (days * DAY).round()) <= 0.51 * DAY / 10**digits).all())
