"""This module knows ping's and fping's output by digits and signs, which no language or code page changes."""

from pathlib import Path

import numpy as np

from minergy.common.errors import InputError
from minergy.model.arrays import Floats
from minergy.readers.sources import ALL, chosen_source
from minergy.readers.text import decode
from minergy.readers.traces.fping import is_fping, read_fping
from minergy.readers.traces.unix_ping import is_unix_ping, read_unix_ping
from minergy.readers.traces.windows_ping import is_windows_ping, read_windows_ping

_START = 20_000
_LONGEST_LINE = 400  # keeps searches quick; only `fping -C` writes longer ones


def is_ping(text: str) -> bool:
    # A table may quote ping's totals in a comment.
    start = [line for line in _lines(text[:_START]) if not line.startswith(("#", "%"))]
    return is_fping(start) or is_windows_ping(start) or is_unix_ping(start)


def ping_text(data: bytes, path: Path, encoding: str | None) -> str | None:
    """Decode a file if it is such output. Its code page need not be known, as its words are not read."""
    for attempt in (None, "latin-1") if encoding is None else (encoding,):
        try:
            text, _ = decode(data, path, attempt)
        except InputError:
            continue
        return text if is_ping(text) else None
    return None


def read_ping(text: str, where: str, select: str | None, notes: list[str]) -> Floats:
    """Read each request's round trip in seconds to one host, NaN where no reply came."""
    start = _lines(text[:_START])
    if is_fping(start):
        calls = read_fping(_lines(text, None))
    elif is_windows_ping(start):
        calls = read_windows_ping(_lines(text), where, notes)
    else:
        calls = read_unix_ping(_lines(text), where)
    calls = [call for call in calls if call.numbers or (call.totals and call.totals.sent)]
    if not calls:
        raise InputError(f"{where}: the ping output has no replies and no time-outs; record it again")
    hosts = list(dict.fromkeys(host for call in calls for host in call.hosts() if host))
    host = chosen_source(hosts, select, where, "the ping output has")
    chosen = [call.of_host(host) for call in calls if host == ALL or {host, ""} & {*call.hosts()}]
    return np.concatenate([call.spread(where, notes) for call in chosen])


def _lines(text: str, longest: int | None = _LONGEST_LINE) -> list[str]:
    return [line.replace("\xa0", " ").strip(" \t")[:longest] for line in text.split("\n")]
