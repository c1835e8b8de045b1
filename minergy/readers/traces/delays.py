"""A table of measured delays, of sequence numbers, or of both."""

import re

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import listing
from minergy.model.arrays import Floats
from minergy.readers.tables.table import Table, name_key, name_words
from minergy.readers.traces.sequence import spread_by_sequence

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_UNIT_WORDS = {
    "s": ("s", "sec", "secs", "second", "seconds"),
    "ms": ("ms", "msec", "millis", "millisecond", "milliseconds"),
    "us": ("us", "μs", "usec", "micros", "microsecond", "microseconds"),
    "ns": ("ns", "nsec", "nanosecond", "nanoseconds"),
}
_DELAY = re.compile(r"\b(delays?|latency|latencies|rtt|owd|round ?trip|ping|response time)\b")
_SEQUENCE = re.compile(
    r"(icmp|packet|message|msg|pkt)?seq(uence)?(n|no|nr|num|number|id)?|(packet|pkt)(no|id)"
)
_LOST = re.compile(r"lost|loss|drop(ped)?|time[d -]*out|\*|inf|-1(?:[.,]0+)?", re.IGNORECASE)


def unit_of(title: str) -> str | None:
    """The unit of time that ends a column's name, as in `delay(ms)` or `rtt_us`."""
    last = (name_words(title) or [""])[-1]
    return next((unit for unit, words in _UNIT_WORDS.items() if last in words), None)


def is_trace_column(title: str) -> bool:
    return _is_delay(title) or _is_sequence(title)


def delays_from_table(table: Table, column: str | None, unit: str | None) -> Floats:
    """Seconds, one for each message sent, NaN for a lost one."""
    titles = table.header or []
    sequence = next((number for number, title in enumerate(titles) if _is_sequence(title)), None)
    chosen = _delay_column(table, sequence) if column is None else table.named(column)
    if chosen is None or chosen == sequence:
        table.notes.append("found sequence numbers but no delays, so messages that arrive take no time")
        delays = np.zeros(len(table.rows))
    else:
        delays = _seconds(table, chosen, unit)
    if sequence is None:
        return delays
    numbers = table.numbers(sequence).checked("give each row a whole sequence number")
    for row in np.flatnonzero(~((numbers >= 0) & (numbers < 2**53) & (numbers % 1 == 0)))[:1]:
        raise InputError(
            f"{table.place(row, sequence)}: give each row a whole sequence number, zero or above"
        )
    return spread_by_sequence(numbers.astype(np.int64).tolist(), delays.tolist(), table.where, table.notes)


def _is_delay(title: str) -> bool:
    return _DELAY.search(" ".join(name_words(title))) is not None


def _is_sequence(title: str) -> bool:
    return _SEQUENCE.fullmatch(name_key(title)) is not None


def _delay_column(table: Table, sequence: int | None) -> int | None:
    others = [column for column in range(table.width) if column != sequence]
    named = [column for column in others if _is_delay(table.title(column))]
    if len(named) == 1:
        return named[0]
    if table.width == 1 and others:
        return 0
    candidates = named or [column for column in others if table.is_numeric(column)]
    if sequence is not None and not candidates:
        return None
    if table.header is None:
        doubt = ', or set decimal = "," if these are decimal commas' if table.commas_may_be_decimal else ""
        raise InputError(
            f'{table.place(0)}: the columns have no names; set columns, such as ["seq", "delay"]{doubt}'
        )
    if sequence is not None and not named and not any(unit_of(table.title(column)) for column in candidates):
        return None
    titles = listing([table.title(column) for column in candidates or others], 12)
    raise InputError(
        f"{table.where}: cannot tell which column holds the delays; set column to one of {titles}"
    )


def _seconds(table: Table, column: int, given: str | None) -> Floats:
    cells = ["" if _LOST.fullmatch(cell) else cell for cell in table.cells(column)]
    suffixes = [cell[len(cell.rstrip("smuµμnec")) :] if cell[:1].isdigit() else "" for cell in cells]
    own_units = {suffix: unit_of(suffix) for suffix in set(suffixes)}
    bare = [
        cell.removesuffix(end) if own_units[end] else cell for cell, end in zip(cells, suffixes, strict=True)
    ]
    numbers = table.numbers(column, bare)
    if numbers.fault:
        raise InputError(f"{numbers.fault}; write a plain number, or leave the cell empty for a lost message")
    for row in np.flatnonzero(numbers.values < 0)[:1]:
        raise InputError(
            f"{table.place(row, column)}: the delay {cells[row]} is negative; correct the clocks"
        )

    title = table.title(column)
    stated = unit_of(title)
    if given and stated and given != stated:
        raise InputError(f'{table.where}: "{title}" is in {stated} but unit = "{given}"; remove unit')
    scales = np.array([PER_SECOND.get(own_units[end] or given or stated or "", np.nan) for end in suffixes])
    for row in np.flatnonzero(np.isnan(scales) & ~np.isnan(numbers.values))[:1]:
        raise InputError(f'{table.place(row, column)}: the delay has no unit; set unit = "s", "ms" or "us"')
    return np.asarray(numbers.values / scales, np.float64)
