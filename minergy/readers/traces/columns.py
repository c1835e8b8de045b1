"""This module finds the columns of a trace's table that hold the delays and the sequence numbers."""

import re

import numpy as np

from minergy.readers.column_names import name_key, name_words
from minergy.readers.remedies import Refusal, Remedy, one_of
from minergy.readers.tables.table import Table
from minergy.readers.units import unit_of

FEWEST_STEPS = 4
"""The fewest steps from row to row in which a pattern is more than chance."""
_DELAY = re.compile(r"\b(delays?|latency|latencies|rtt|owd|round ?trip|ping|resp(onse)? ?time)\b")
_SEQUENCE = re.compile(
    r"(icmp(v6)?|packet|message|msg|pkt)?seq(uence)?(n|no|nr|num|number|id)?|(packet|pkt)(no|id)"
)
_TIME = re.compile(r"time|stamp|elapsed|^dur|delta|diff|^lag|transit|sent|rec(v|eive)|arriv|^(t|ts|[rt]x)$")
_LONGEST_DELAY = 1e8  # in any unit; beyond it lie the readings of clocks


def is_trace_column(title: str) -> bool:
    return _is_delay(title) or _is_sequence(title)


def sequence_column(table: Table) -> int | None:
    return next((column for column, title in enumerate(table.header or []) if _is_sequence(title)), None)


def delay_column(table: Table, sequence: int | None) -> int | None:
    """Find the column of delays; None where the table tells only which messages arrived."""
    others = [column for column in range(table.width) if column != sequence]
    named = [column for column in others if _is_delay(table.title(column))]
    # A column "Ping" may count the requests.
    counters = [n for n in named if "ping" in name_key(table.title(n)) and is_clock(table, n, True)]
    named = [column for column in named if column not in counters] or named
    if len(named) == 1 or (table.width == 1 and others):
        return (named or others)[0]
    if table.header is None:
        table.refuse_ambiguous_commas()
        raise table.unnamed_error("delay", "the columns have no names", _other_than_delays(table))
    numeric = [column for column in others if table.is_numeric(column)]
    found = named or [column for column in numeric if sequence is None or _holds_times(table, column)]
    offered = [column for column in found if named or not is_clock(table, column, len(found) > 1)]
    if sequence is not None and not offered and len(found) < 2:
        return None
    choices = one_of("column", map(table.title, offered))
    if sequence is not None:
        choices.append(Remedy({"column": table.title(sequence)}, "the losses alone will do"))
    edit = "" if offered else 'add a column "delay", as the difference of two clocks'
    raise Refusal(f"{table.where}: cannot tell which column holds the delays", *choices, edit=edit)


def refuse_statistics(table: Table, delays: int) -> None:
    """Refuse a histogram or a list of percentiles, which has a delay in each row but no message."""
    column = table.find(["percentile", "quantile", "cdf", "count"])
    if column is None or not table.is_numeric(column) or len({*table.cells(column)}) == 1:
        return
    if name_key(table.title(column)) != "count" or not is_clock(table, column, however_short=True):
        as_it_is = Remedy({"column": table.title(delays)}, "it has one row for each message")
        raise Refusal(f"{table.where}: with {table.quoted(column)} this looks like statistics", as_it_is)


def is_clock(table: Table, column: int, however_short: bool = False) -> bool:
    values = table.numbers(column).values
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return False
    if values.min() > _LONGEST_DELAY or "stamp" in name_key(table.title(column)):
        return True
    steps = np.diff(values)
    # A message that overtakes another makes a clock fall now and then.
    rising = np.mean(steps >= 0) >= 0.9 and np.mean(steps > 0) > 0.5
    return bool(rising) and len(steps) >= (2 if however_short else FEWEST_STEPS)


def _is_delay(title: str) -> bool:
    return _DELAY.search(" ".join(name_words(title))) is not None


def _is_sequence(title: str) -> bool:
    return _SEQUENCE.fullmatch(name_key(title)) is not None


def _holds_times(table: Table, column: int) -> bool:
    title = table.title(column)
    return bool(unit_of(title) or _TIME.search(name_key(title))) and not {*table.cells(column)} <= {"0", "1"}


def _other_than_delays(table: Table) -> dict[int, str]:
    """Find clocks and constants. A clock is never the sequence number, as most messages would seem lost."""
    names: dict[int, str] = {}
    for column in range(min(table.width, 30)):
        values = table.numbers(column).values
        counts = not (values % 1).any() and values[0] < _LONGEST_DELAY and 1 in np.diff(values)
        if is_clock(table, column, however_short=True) or (len(values) > 1 and (values == values[0]).all()):
            names[column] = "seq" if counts and "seq" not in names.values() else ""
    return names
