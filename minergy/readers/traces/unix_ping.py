"""This module reads ping on Linux, BusyBox and macOS, which numbers requests and may omit a lost one."""

import math
import re

from minergy.common.errors import InputError
from minergy.readers.traces.ping_calls import NUMBER, Call, Totals, address_in, seconds
from minergy.readers.units import time_unit

_ENGLISH = re.compile(r"icmp_[sr]eq ?[= ]\d|\bseq=\d+ (?:ttl=|.*\b(?:rtt|time)=)|^PING6?[ (]")
_SEQUENCE = r"\b(?:icmp_[sr]eq ?[= ]|seq=)"
_LABEL = r" ([^\s=]{1,30}) ?="
# After the size and the address come the sequence number, the time to live and the time with its unit.
_REPLY = re.compile(rf":{_LABEL}\d+(?:{_LABEL}\d+){{1,2}}{_LABEL}(?P<time>{NUMBER}) ?[^\s\d=(.,]++(?! ?=)")
_TIME = re.compile(rf"[=<] ?({NUMBER})\.? ?([^\W\d]+)")
_UNTIMED = re.compile(r"\b(?:ttl|hlim) ?=\d", re.IGNORECASE)
_BANNER = re.compile(r"\bPING6?[ (]|\) \D{0,20}\d+ ?\(\d+\) ")
_ENGLISH_TOTALS = re.compile(r"\b(\d{1,12}) packets tra\w+, (\d{1,12}) ")
_SHARE = re.compile(rf"({NUMBER}) ?%|%({NUMBER})")
_TOTALS_HEADING = re.compile(r"-- .* --")


def is_unix_ping(lines: list[str]) -> bool:
    return any(_ENGLISH.search(line) or _REPLY.search(line) or _ENGLISH_TOTALS.search(line) for line in lines)


def read_unix_ping(lines: list[str], where: str) -> list[Call]:
    sequence = _sequence_field(lines)
    calls = [Call()]
    for at, line in enumerate(lines):
        if number := sequence.search(line):
            delay = _round_trip(line)
            if math.isnan(delay) and _UNTIMED.search(line):
                raise InputError(f"{where}, line {at + 1}: the reply has no time; ping with -s 16 or more")
            calls[-1].add(int(number[1]), delay, address_in(line))
            calls[-1].has_duplicates |= line.endswith("!)")
        elif _BANNER.search(line) and not _TOTALS_HEADING.search(line):
            # Linux counts from 1, the others from 0; Linux words its IPv6 banner as they do.
            from_zero = "PING6" in line or re.search(r"\): \d+ data bytes", line)
            calls.append(Call(first=0 if from_zero else 1, host=address_in(line.rpartition("-->")[2])))
        elif totals := _totals(line, at + 1, any(map(_TOTALS_HEADING.search, lines[max(0, at - 2) : at]))):
            calls[-1].totals = totals
            calls[-1].has_duplicates |= "+" in line
            calls.append(Call())
    return calls


def _sequence_field(lines: list[str]) -> re.Pattern[str]:
    """Build the sequence number's pattern. Where its name is translated, it is the first in a reply."""
    label = _SEQUENCE
    if not any(map(re.compile(rf"{label}\d").search, lines)):
        label = next((rf"{re.escape(reply[1])} ?=" for reply in map(_REPLY.search, lines) if reply), label)
    return re.compile(label + r"(\d{1,10})\b")


def _round_trip(line: str) -> float:
    for number, unit in _TIME.findall(line):
        if time_unit(unit):
            return seconds(number, unit)
    reply = _REPLY.search(line)
    return seconds(reply["time"]) if reply else math.nan


def _totals(line: str, number: int, headed: bool) -> Totals | None:
    """Parse totals in any language: sent, received, further counts after a plus, and the share lost."""
    if english := _ENGLISH_TOTALS.search(line):
        return Totals(number, int(english[1]), int(english[2]))
    share = _SHARE.search(line)
    counts = re.findall(r"(?<![+\d/])\d{1,12}(?![\d/])", line[: share.start()]) if share else []
    if share is None or len(counts) < 2:
        return None
    sent, received = map(int, counts[-2:])
    lost = float((share[1] or share[2]).replace(",", "."))
    adds_up = abs(100 * (sent - received) - lost * sent) < sent
    return Totals(number, sent, received) if headed or adds_up else None
