"""This module reads a table of measured delays, of sequence numbers, or of both."""

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import listing
from minergy.model.arrays import Floats
from minergy.readers.column_names import name_key
from minergy.readers.remedies import Refusal, Remedy, doubt, one_of
from minergy.readers.sources import doubt_pooling, one_source
from minergy.readers.tables.table import Table
from minergy.readers.traces.columns import delay_column, is_clock, refuse_statistics, sequence_column
from minergy.readers.traces.losses import marked_as_lost, note_gaps, says_lost, sequence_numbers
from minergy.readers.traces.sequence import refuse_repeats, spread_by_sequence
from minergy.readers.units import PER_SECOND, PER_TIME, split_unit, unit_of

# Wireshark's fields have fixed units, which its export leaves out.
_KNOWN_UNITS = {"icmpresptime": "ms", "icmpv6resptime": "ms", "tcpanalysisackrtt": "s"}


def delays_from_table(table: Table, column: str | None, unit: str | None, select: str | None) -> Floats:
    """Return the delay in seconds of each message sent, NaN for a lost one."""
    sequence = sequence_column(table)
    chosen = delay_column(table, sequence) if column is None else table.named(column)
    if column is None and sequence is None and chosen is not None:
        refuse_statistics(table, chosen)
    table = one_source(table, select, chosen, [sequence])
    if chosen is None or chosen == sequence:
        delays = np.zeros(len(table.rows))
        others = [table.title(at) for at in range(table.width) if at != sequence and table.is_numeric(at)]
        text = "found sequence numbers but no delays, so messages that arrive take no time"
        table.notes.append(f"{text}; left out {listing(others)}" if others and column is None else text)
    else:
        delays = _seconds(table, chosen, unit)
        table.note_taken([chosen], "delays")
        if column is None and is_clock(table, chosen):
            table.notes.append(doubt(f"played {table.quoted(chosen)}, although it rises as a clock does"))
    delays[marked_as_lost(table, (chosen, sequence))] = np.nan
    if select is None:
        doubt_pooling(table, delays, [chosen, sequence])
    if sequence is None or (numbers := sequence_numbers(table, sequence)) is None:
        note_gaps(table, chosen)
        return delays
    refuse_repeats(numbers, delays.tolist(), table.where)
    return spread_by_sequence(numbers, delays.tolist(), table.where, table.notes)


def _seconds(table: Table, column: int, given: str | None) -> Floats:
    cells = ["" if says_lost(cell) else cell for cell in table.cells_with_units(column)]
    bare, own_units = zip(*map(split_unit, cells), strict=True)
    remedy = "write a plain number, or leave the cell empty for a lost message"
    values = table.numbers(column, list(bare)).with_gaps(remedy)
    for row in np.flatnonzero(values < 0)[:1]:
        raise InputError(
            f"{table.place(row, column)}: the delay {cells[row]} is negative; "
            "correct the clocks, or write -1 for a loss"
        )

    title = table.title(column)
    stated = unit_of(title) or (None if given else _KNOWN_UNITS.get(name_key(title)))
    if given and stated and given != stated:
        raise Refusal(f'{table.where}: "{title}" is in {stated}, not {given}', Remedy({"unit": None}))
    scales = np.array([PER_TIME.get(own or given or stated or "", np.nan) for own in own_units])
    for row in np.flatnonzero(np.isnan(scales) & ~np.isnan(values))[:1]:
        raise Refusal(f"{table.place(row, column)}: the delay has no unit", *one_of("unit", PER_SECOND))
    return np.asarray(values / scales, np.float64)
