"""This module finds the columns of a trace's table that hold the delays and the sequence numbers."""

import json
import re

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import listing
from minergy.readers.column_names import name_key, name_words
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
    counters = [
        column
        for column in named
        if "ping" in name_key(table.title(column)) and is_clock(table, column, True)
    ]
    named = [column for column in named if column not in counters] or named
    if len(named) == 1:
        return named[0]
    if table.width == 1 and others:
        return 0
    if table.header is None:
        doubt = ', or set decimal = "," if these are decimal commas' if table.commas_may_be_decimal else ""
        raise InputError(f"{table.place(0)}: the columns have no names; {_columns_remedy(table)}{doubt}")
    candidates = named or [column for column in others if table.is_numeric(column)]
    if sequence is not None and not named:
        candidates = [column for column in candidates if _holds_times(table, column)]
    clocks = [column for column in candidates if not named and is_clock(table, column, len(candidates) > 1)]
    alone = "" if sequence is None else f'; column = "{table.title(sequence)}" plays the losses alone'
    if len(clocks) == len(candidates) > 1:
        raise InputError(
            f"{table.where}: {listing([table.title(column) for column in clocks])} only rise, as clocks do; "
            f'add a column "delay" of their difference{alone}'
        )
    if sequence is not None and clocks == candidates:
        return None
    offered = [column for column in candidates if column not in clocks] or candidates or others
    titles = listing([table.header[column] for column in offered if table.header[column]], 12)
    raise InputError(
        f"{table.where}: cannot tell which column holds the delays; set column to one of {titles}{alone}"
    )


def refuse_statistics(table: Table) -> None:
    """Refuse a histogram or a list of percentiles, which has a delay in each row but no message."""
    column = table.find(["percentile", "quantile", "cdf", "count"])
    if column is None or not table.is_numeric(column) or len({*table.cells(column)}) == 1:
        return
    if name_key(table.title(column)) != "count" or not is_clock(table, column, however_short=True):
        raise InputError(
            f'{table.where}: with "{table.title(column)}" this looks like statistics, not one row for '
            "each message; if it is that, set column to the one that holds the delays"
        )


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


def _columns_remedy(table: Table) -> str:
    """Suggest `columns`. A clock is never the sequence number, as nearly every message would seem lost."""
    names = [""] * min(table.width, 30)
    for column in range(len(names)):
        values = table.numbers(column).values
        if np.isnan(values).all() or (len(values) > 1 and len({*table.cells(column)}) == 1):
            continue
        counts = not (values % 1).any() and values[0] < _LONGEST_DELAY and 1 in np.diff(values)
        if not is_clock(table, column, however_short=True):
            names[column] = "delay"
        elif counts and "seq" not in names:
            names[column] = "seq"
    if names.count("delay") != 1:
        return 'set columns, with "delay" for the delays, "seq" for a count of messages and "" for the rest'
    return f"if column {names.index('delay') + 1} holds the delays, set columns = {json.dumps(names)}"
