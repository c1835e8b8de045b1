"""This module opens a trace, whether it is the output of ping or a table."""

from pathlib import Path

from minergy.common.errors import InputError
from minergy.common.phrases import suggest
from minergy.model.arrays import Floats
from minergy.readers.column_names import has_column
from minergy.readers.files import read_bytes
from minergy.readers.playback import describe_trace
from minergy.readers.tables.schema import TableFile
from minergy.readers.tables.source import open_table
from minergy.readers.tables.table import read_table
from minergy.readers.traces.columns import is_trace_column
from minergy.readers.traces.delays import delays_from_table
from minergy.readers.traces.losses import with_empty_cells
from minergy.readers.traces.ping import ping_text, read_ping
from minergy.readers.units import PER_SECOND


def read_delays(
    spec: TableFile, folder: Path, column: str | None, unit: str | None
) -> tuple[Floats, list[str]]:
    """Read the unscaled delay in seconds of each message sent, NaN for a lost one, with notes."""
    path = folder / spec.file
    data, where = read_bytes(path), str(path)
    if unit is not None and unit not in PER_SECOND:
        raise InputError(f'{where}: unknown unit "{unit}"; {suggest(unit, PER_SECOND)}')

    def score(cells: list[str]) -> int:
        return has_column(cells, column) + sum(map(is_trace_column, cells))

    notes: list[str] = []
    if (text := ping_text(data, path, spec.encoding)) is not None:
        for key, value in {"unit": None if unit == "ms" else unit, **dict(spec)}.items():
            if value is not None and key not in ("file", "encoding"):
                raise InputError(f"{where}: {key} is for tables and has no effect on ping output; remove it")
        delays = read_ping(text, where, column, notes)
    else:
        text, spec, notes = open_table(path, spec, data)
        table = with_empty_cells(read_table(text, where, spec, score, one_column=True), text)
        delays = delays_from_table(table, column, unit)
        notes += table.notes
    return delays, [*notes, describe_trace(spec.file, delays)]
