"""This module replaces each data file that a scenario names by its values, so that it stands alone."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from minergy.common.errors import InputError
from minergy.readers.playback import describe_readings, describe_trace
from minergy.readers.signals.schema import SignalKeys
from minergy.readers.tables.schema import TableFile
from minergy.scenario.editing.dotted_keys import Tables, changed, file_references, inner_tables, plain
from minergy.scenario.signal_file import stored


def inline_files(tables: Tables, folder: Path, names: list[str]) -> tuple[Tables, list[str]]:
    """Return the scenario with no file but its network's and its stored signals, and the readers' notes."""
    tables = plain(tables)
    values: dict[str, Any] = {}
    notes = list(_inline_data_notes(tables))
    for key, reference in file_references(tables):
        if key != "network":
            try:
                values[key], said = _read(key, reference, folder, names)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
            notes += said
    return changed(tables, values) if values else tables, list(dict.fromkeys(notes))


def _inline_data_notes(tables: Tables) -> Iterator[str]:
    """Describe inline traces and readings, as in a run's copy of a scenario, like those in a file."""
    for key, table in inner_tables(tables):
        if key.endswith(".trace") and "delays" in table:
            yield describe_trace(key, np.array(table["delays"], np.float64))
        elif "kind" in table and "values" in table:
            yield describe_readings(key, np.array(table["values"], np.float64))


def _store(reference: Tables, folder: Path, names: list[str]) -> tuple[Any, list[str]]:
    keys = {name: value for name, value in reference.items() if name in SignalKeys.model_fields}
    path, notes = stored(folder / reference["file"], SignalKeys(**keys), names)
    others = {name: value for name, value in reference.items() if name not in keys}
    return others | {"file": str(path.absolute())}, notes


def _read(key: str, reference: Tables, folder: Path, names: list[str]) -> tuple[Any, list[str]]:
    if key == "signal":
        return _store(reference, folder, names)
    from minergy.readers.agent_values import read_agent_values
    from minergy.readers.recorded_noise import read_series
    from minergy.readers.traces.source import read_delays

    table = TableFile(**{name: value for name, value in reference.items() if name in TableFile.model_fields})
    kept = {name: reference[name] for name in ("kind", "subtract", "scale") if name in reference}
    select = None if reference.get("select") is None else str(reference["select"])
    if key.endswith(".trace"):
        delays, notes = read_delays(table, folder, reference.get("column"), reference.get("unit"), select)
        return {**kept, "delays": delays}, notes
    if "kind" in reference:
        series, notes = read_series(table, folder, reference.get("column"), select)
        return {**kept, "values": series}, notes
    return read_agent_values(table, folder, names)
