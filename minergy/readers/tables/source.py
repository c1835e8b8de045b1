"""This module opens a table, whether it is text or a sheet of a workbook."""

from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from minergy.common.errors import InputError
from minergy.readers.files import read_bytes
from minergy.readers.tables.schema import TableKeys
from minergy.readers.tables.values import DELIMITER
from minergy.readers.tables.workbook import is_workbook, sheet_text
from minergy.readers.text import decode

Keys = TypeVar("Keys", bound=TableKeys)


def open_table(path: Path, keys: Keys, data: bytes | None = None) -> tuple[str, Keys, list[str]]:
    """Return the text, the keys to read it with, and notes. `data` is the file's content, if already read."""
    data = read_bytes(path) if data is None else data
    if is_workbook(data):
        refuse_keys(keys, ("encoding", "delimiter"), "a workbook", str(path))
        text, _ = decode(sheet_text(data, str(path), keys).encode(errors="replace"), path, "utf-8")
        return text, for_values(keys), []
    text, notes = decode(data, path, keys.encoding)
    refuse_keys(keys, ("sheet",), "a text file", str(path))
    return text, keys, notes


def for_values(keys: Keys) -> Keys:
    """Adapt the keys to a table that `as_text` wrote."""
    return keys.model_copy(update={"delimiter": DELIMITER, "sheet": None})


def refuse_keys(keys: TableKeys, idle: Iterable[str], kind: str, where: str) -> None:
    for key in idle:
        if getattr(keys, key) is not None:
            raise InputError(f"{where}: {key} has no effect on {kind}; remove it")
