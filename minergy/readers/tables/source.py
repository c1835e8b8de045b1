"""This module opens a table, whether it is text or a sheet of a workbook."""

import json
from collections.abc import Callable, Container, Iterable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from minergy.readers import remedies
from minergy.readers.remedies import AS_HEADER, Found, Refusal, Remedy, Wording, as_keys, doubt, with_keys
from minergy.readers.tables.layout import HeaderScore
from minergy.readers.tables.other_kinds import only_tables
from minergy.readers.tables.schema import TableKeys
from minergy.readers.tables.table import Table, read_table
from minergy.readers.tables.values import DELIMITER
from minergy.readers.tables.workbook import is_workbook, sheet_text
from minergy.readers.text import decode

Keys = TypeVar("Keys", bound=TableKeys)


def open_table(path: Path, keys: Keys, data: bytes) -> tuple[str, Keys, list[str]]:
    """Return the text, the keys to read it with, and notes."""
    if is_workbook(data):
        refuse_keys(keys, ("encoding", "delimiter"), "a workbook", str(path))
        text, _ = decode(sheet_text(data, str(path), keys).encode(errors="replace"), path, "utf-8")
        return text, for_values(keys), []
    text, notes = decode(data, path, keys.encoding)
    refuse_keys(keys, ("sheet",), "a text file", str(path))
    return text, keys, notes


def read_log(
    path: Path,
    data: bytes,
    keys: TableKeys,
    score: HeaderScore,
    interpret: Callable[[Table, remedies.Keys], Found],
    wanted: str,
    wording: Wording = as_keys,
    names: Container[str] = (),
) -> tuple[Found, list[str]]:
    """Read a table that may have one column. `interpret` also gets the keys of a remedy on trial."""

    # Most trials leave the table's own keys as they are, and then share one opening and one parsing.
    @lru_cache(1)
    def opened(changes: str) -> tuple[str, TableKeys, list[str]]:
        return open_table(path, with_keys(keys, json.loads(changes)), data)

    @lru_cache(1)
    def parsed(changes: str) -> Table:
        text, changed, _ = opened(changes)
        return read_table(text, str(path), changed, score, one_column=True, names=names)

    def read(trial: remedies.Keys) -> tuple[Found, list[str]]:
        changes = json.dumps({key: trial[key] for key in trial if key in TableKeys.model_fields})
        text, changed, notes = opened(changes)
        with only_tables(text, str(path), changed):
            table = replace(parsed(changes), notes=notes + parsed(changes).notes)
            if table.rows[0] == ["0"] and not table.header and changed.header is None and "." in text[:200]:
                table.notes.append(doubt("read a first 0 as a value", AS_HEADER))
            return interpret(table, trial), table.notes

    return remedies.tried(read, wanted, wording)


def for_values(keys: Keys) -> Keys:
    """Adapt the keys to a table that `as_text` wrote."""
    return keys.model_copy(update={"delimiter": DELIMITER, "sheet": None})


def refuse_keys(keys: TableKeys, idle: Iterable[str], kind: str, where: str) -> None:
    for key in idle:
        if getattr(keys, key) is not None:
            raise Refusal(f"{where}: {key} has no effect on {kind}", Remedy({key: None}))
