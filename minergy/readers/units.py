"""This module reads units of time and of shares, in a column's name or in its cells."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from minergy.readers.column_names import BRACKETED, name_words
from minergy.readers.numbers import TRUTHS, Numbers

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
PER_TIME = PER_SECOND | {"min": 1 / 60, "h": 1 / 3600, "d": 1 / 86_400}
PER_CENT = "%"
PER_WHOLE = {PER_CENT: 1e2, "‰": 1e3, "ppm": 1e6, "ppb": 1e9}
PER_UNIT = PER_TIME | PER_WHOLE
SHARE_WORDS = {"percent": PER_CENT, "pct": PER_CENT, "permille": "‰"} | {unit: unit for unit in PER_WHOLE}
_UNIT_WORDS = {
    "s": ("s", "sec", "secs", "second", "seconds"),
    "ms": ("ms", "msec", "millis", "millisecond", "milliseconds"),
    "us": ("us", "μs", "usec", "micros", "microsecond", "microseconds"),
    "ns": ("ns", "nsec", "nsecs", "nanos", "nanosec", "nanosecond", "nanoseconds"),
    "min": ("min", "mins", "minute", "minutes"),
    "h": ("h", "hr", "hrs", "hour", "hours"),
    "d": ("d", "day", "days"),
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words}
_OTHER_UNITS = {"min", "minutes", "h", "hours", "rounds", "steps", "samples", "slots", "cycles", "km"}
_OTHER_UNITS |= {"db", "dbm", "kw", "mw", "packets", "pkts", "count"}
_WITH_UNIT = re.compile(r"([-+−]?[\d.,]{1,40}(?:[eE][-+]?\d+)?) *([^\W\d_]{1,12})")


def time_unit(word: str, long: bool = False) -> str | None:
    """Return a unit of time. Minutes and above count only if `long`, as `rtt_min` is a minimum."""
    unit = _UNITS.get(word.casefold())
    return unit if long or unit in PER_SECOND else None


def unit_of(title: str, long: bool = False) -> str | None:
    """Return the unit of time that ends a column's name, as in `delay(ms)` or `rtt_us`."""
    return time_unit((name_words(title) or [""])[-1], long)


def split_unit(cell: str) -> tuple[str, str | None]:
    """Split `250 ms` or `9 ppm` into its number and its unit, and leave any other cell as it is."""
    parts = _WITH_UNIT.fullmatch(cell) if cell[-1:].isalpha() else None
    unit = (time_unit(parts[2], long=True) or SHARE_WORDS.get(parts[2])) if parts else None
    return (parts[1], unit) if parts and unit else (cell, None)


def read_quantity(
    title: str, cells: list[str], read: Callable[[list[str]], Numbers], place: Callable[[int], str]
) -> Numbers:
    """Read an attribute's values and unit. Where cells have their own, the title's is not applied again."""
    shares = [SHARE_WORDS[word] for word in [*title, *name_words(title)] if word in SHARE_WORDS]
    stated = shares[0] if shares else unit_of(title) or _unit_within(title)
    if all(cell.casefold() in TRUTHS for cell in filter(None, cells)):
        cells = [cell and str(TRUTHS[cell.casefold()]) for cell in cells]
    numbers = read(cells)
    if shares and PER_CENT in "".join(cells):
        # A bare 0.5 beside 5% may be 0.5%, or an unformatted 50%.
        for row in np.flatnonzero((abs(numbers.values) > 0) & [PER_CENT not in cell for cell in cells])[:1]:
            return replace(numbers, fault=numbers.fault or _lacks_unit(cells[row], place(row)))
        return numbers
    bare, units = zip(*map(split_unit, cells), strict=True) if numbers.fault else ((), ())
    if not any(units):
        other = next((word for word in BRACKETED.findall(title) if word.casefold() in _OTHER_UNITS), None)
        return replace(numbers, unit=stated or other)
    numbers, own = read(list(bare)), next(filter(None, units))
    for row in np.flatnonzero(~np.isnan(numbers.values) & [not (unit or stated) for unit in units])[:1]:
        return replace(numbers, fault=_lacks_unit(cells[row], place(row)))
    common = stated or (own if own in PER_WHOLE else "s")
    scales = np.array([PER_UNIT[unit or common] for unit in units]) / PER_UNIT[common]
    return replace(numbers, values=numbers.values / scales, unit=common)


def _lacks_unit(cell: str, place: str) -> str:
    return f'{place}: "{cell}" has no unit, but other cells have one'


def _unit_within(title: str) -> str | None:
    """Find a unit of time inside a title, as in `latency_ms_avg`. A lone s is too often something else."""
    for word in name_words(title):
        if word in ("ms", "msec", "мс", "毫秒") or word.startswith(("millise", "milise")):
            return "ms"
        if word in ("usec", "μs", "мкс") or word.startswith(("microse", "mikrose")):
            return "us"
    return None


def units_of(quality: str) -> dict[str, float]:
    """Return what divides each unit into seconds for a delay, or into a share for a loss or delivery."""
    return PER_SECOND if quality == "delay" else PER_WHOLE


def divisor(quality: str, unit: str | None) -> float:
    return units_of(quality).get(unit or "", 1.0)
