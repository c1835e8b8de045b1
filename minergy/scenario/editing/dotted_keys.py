"""This module makes a scenario's plain nested tables from Python values, and changes them by dotted keys."""

import math
import os
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from minergy.common import limits
from minergy.common.errors import InputError

Tables = dict[str, Any]


def plain(value: Any, depth: int = 0) -> Any:
    """Make a deep copy in TOML's types; None drops a key, and a class becomes "module:Class"."""
    limits.refuse_above(limits.NESTING, depth, "levels of nesting", "scenario")
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item, depth + 1) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, type):
        return f"{value.__module__}:{value.__qualname__}"
    return value


def parse_value(text: str) -> Any:
    """Parse a value from the command line as TOML if it is valid, and else keep the text."""
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    return parsed["value"] if len(parsed) == 1 else text


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf


def numbers_in(text: str) -> list[float]:
    """Parse numbers that colons set apart, as in "0:1:.25"; none if any part is something else."""
    try:
        found = [int(part) if part.strip(" +-").isdecimal() else float(part) for part in text.split(":")]
    except ValueError:
        return []
    return found if all(abs(one) < 1e300 for one in found) else []


def parse_setting(setting: str) -> tuple[str, Any]:
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f'--set {setting}: write KEY=VALUE, such as "time.step=0.1"')
    return key.strip(), parse_value(text.strip())


def changed(tables: Tables, changes: Mapping[str, Any]) -> Tables:
    """Return a copy with each dotted key set, or removed where its value is None."""
    result: Tables = plain(tables)
    for key, value in changes.items():
        *path, last = key.split(".")
        holder: Any = result
        for part in path:
            place = _place(holder, part, key)
            if place == "trace" and path[0] in ("links", "override"):
                _trace_as_table(holder)
            holder = holder.setdefault(place, {}) if isinstance(holder, dict) else holder[place]
        place = _place(holder, last, key)
        if value is not None:
            holder[place] = plain(value)
        elif isinstance(holder, list) or place in holder:
            del holder[place]
    return result


def _trace_as_table(links: Tables) -> None:
    if isinstance(links.get("trace"), str):
        links["trace"] = {"file": links["trace"]}


def _place(holder: Any, part: str, key: str) -> Any:
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise InputError(f'{key}: cannot set "{part}" inside a value that is no table; set the whole value')
    if not (part.isdecimal() and int(part) < len(holder)):
        raise InputError(f'{key}: "{part}" is no place in a list of {len(holder)}; count from 0')
    return int(part)


def file_references(tables: Tables) -> Iterator[tuple[str, Tables]]:
    """Yield each table of a valid scenario that names a file, with its dotted key."""
    return ((key, table) for key, table in inner_tables(tables) if "file" in table)


def inner_tables(value: Any, key: str = "") -> Iterator[tuple[str, Tables]]:
    """Yield each table of a valid scenario with its dotted key. A trace that is only a path becomes one."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        for at, item in enumerate(value):
            yield from inner_tables(item, f"{key}{at}.")
    elif isinstance(value, dict):
        yield key.rstrip("."), value
        _trace_as_table(value)
        for name, item in value.items():
            if name not in ("protocol", "plant"):  # a plug-in's keys mean what it likes
                yield from inner_tables(item, f"{key}{name}.")
