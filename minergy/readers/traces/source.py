"""This module opens a trace, whether it is the output of ping or a table."""

from pathlib import Path

from minergy.model.arrays import Floats
from minergy.readers import remedies
from minergy.readers.column_names import has_column
from minergy.readers.files import read_bytes
from minergy.readers.playback import describe_trace
from minergy.readers.remedies import Keys, Refusal, Remedy, with_keys
from minergy.readers.tables.schema import TableFile, TableKeys
from minergy.readers.tables.source import read_log, refuse_keys
from minergy.readers.tables.table import Table
from minergy.readers.traces.columns import is_trace_column
from minergy.readers.traces.delays import delays_from_table
from minergy.readers.traces.losses import with_empty_cells
from minergy.readers.traces.ping import ping_text, read_ping

_TABLE = 'the header "seq,delay (ms)" and one message in each row'


def read_delays(
    spec: TableFile, folder: Path, column: str | None, unit: str | None, select: str | None = None
) -> tuple[Floats, list[str]]:
    """Read the unscaled delay in seconds of each message sent, NaN for a lost one, with notes."""
    path, given = folder / spec.file, {"column": column, "unit": unit, "select": select}
    data = read_bytes(path)
    text = ping_text(data, path, spec.encoding)

    def of_ping(trial: Keys) -> tuple[Floats, list[str]]:
        asked, notes = {**given, **trial}, list[str]()
        idle = sorted({*TableKeys.model_fields} - {"encoding"})
        refuse_keys(with_keys(spec, trial), idle, "ping output", str(path))
        if asked["unit"] not in (None, "ms"):
            raise Refusal(f"{path}: unit has no effect on ping output", Remedy({"unit": None}))
        return read_ping(text or "", str(path), asked["select"] or asked["column"], notes), notes

    def of_table(table: Table, trial: Keys) -> Floats:
        return delays_from_table(with_empty_cells(table), *(trial.get(key, given[key]) for key in given))

    def score(cells: list[str]) -> int:
        return has_column(cells, column) + sum(map(is_trace_column, cells))

    if text:
        delays, notes = remedies.tried(of_ping, _TABLE)
    else:
        delays, notes = read_log(path, data, spec, score, of_table, _TABLE)
    return delays, [*notes, describe_trace(spec.file, delays)]
