"""The output of `ping` on Linux, BusyBox, macOS and Windows, with or without time stamps."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from minergy.common.errors import InputError
from minergy.model.arrays import Floats
from minergy.readers.traces.sequence import spread_by_sequence

_NUMBERED = re.compile(r"\b(?:icmp_[sr]eq[= ]|seq=)(\d{1,10})\b")
_TIME = re.compile(r"([=<]) ?(\d{1,12}(?:[.,]\d{1,12})?) ?(?:ms|мс)")
_BANNER = re.compile(r"\bPING6?[ (]")
_SENT = re.compile(r"\b(\d{1,12}) packets transmitted")
# Windows translates its words, but every banner has a size of payload and ends with a colon.
_WINDOWS_BANNER = re.compile(r"(?i:ping).{1,300} \d+ \D{1,40}:\s*$")
_WINDOWS_REPLY = re.compile(r"TTL=\d|Reply from .{1,100}time[=<]")
_WINDOWS_LOSS = re.compile(
    r"timed out|unreachable|General failure|transmit failed|TTL expired", re.IGNORECASE
)
_ANY_PING = re.compile(
    rf"icmp_[sr]eq[= ]\d|\bseq=\d+ ttl=|{_WINDOWS_REPLY.pattern}|Request timed out|^PING6?[ (]"
)


@dataclass
class _Run:
    """One call of ping."""

    first: int | None = None
    sent: int = 0
    numbers: list[int] = field(default_factory=list)
    delays: list[float] = field(default_factory=list)


def is_ping(text: str) -> bool:
    return _ANY_PING.search(text, 0, 20_000) is not None


def read_ping(text: str, where: str, notes: list[str]) -> Floats:
    """Round trips in seconds, one for each request, NaN where no reply came."""
    lines = [line[:1000] for line in text.split("\n")]
    delays = _numbered(lines, where, notes) if _NUMBERED.search(text) else _in_order(lines)
    if not len(delays):
        raise InputError(f"{where}: the ping output has no replies and no time-outs; record it again")
    if re.search(r"< ?1 ?(?:ms|мс)", text):
        notes.append('took each time of "<1ms" as 1 ms')
    return delays


def _round_trip(line: str) -> float:
    time = _TIME.search(line)
    return float(time[2].replace(",", ".")) / 1000 if time else math.nan


def _numbered(lines: list[str], where: str, notes: list[str]) -> Floats:
    runs = [_Run()]
    for line in lines:
        if number := _NUMBERED.search(line):
            runs[-1].numbers.append(int(number[1]))
            runs[-1].delays.append(_round_trip(line))
        elif _BANNER.search(line):
            # Linux counts from 1, the others from 0; Linux words its IPv6 banner as they do.
            from_zero = "PING6" in line or re.search(r"\): \d+ data bytes", line)
            runs.append(_Run(first=0 if from_zero else 1))
        elif sent := _SENT.search(line):
            runs[-1].sent = int(sent[1]) if runs[-1].first is not None else 0
            runs.append(_Run())
    spread = [
        spread_by_sequence(run.numbers or [0], run.delays or [math.nan], where, notes, run.first, run.sent)
        for run in runs
        if run.numbers or run.sent
    ]
    return np.concatenate(spread)


def _in_order(lines: list[str]) -> Floats:
    """Windows numbers nothing, but prints one line for each request."""
    delays = []
    among_replies = False
    for line in lines:
        if _WINDOWS_REPLY.search(line):
            delays.append(_round_trip(line))
        elif _WINDOWS_BANNER.search(line) and not re.search(r"(?i)stat|estad", line):
            among_replies = True
        elif not line.strip():
            among_replies = among_replies and not delays
        elif line.rstrip().endswith(":"):
            among_replies = False
        elif among_replies or _WINDOWS_LOSS.search(line):
            delays.append(math.nan)
    return np.array(delays, np.float64)
