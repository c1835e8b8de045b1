"""This module reads ping on Windows, which numbers nothing but prints one line for each request."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from minergy.common.phrases import counted, on_lines
from minergy.readers.traces.ping_calls import NUMBER, Call, Totals, address_in, mismatch, seconds

_TIME = rf"([=<]) ?({NUMBER})"
_IPV6 = r"(?:::|(?::[\da-f]{1,4}){4})"
_REPLIES = [
    re.compile(rf"{_TIME} ?[^\s\d=<.,][^\d=<]{{0,14}}TTL ?= ?\d"),
    re.compile(rf"{_IPV6}[^=<]*: [^\s=<]+ ?{_TIME} ?[^\s\d=<]+$"),
    re.compile(rf"Reply from .{{1,100}}time{_TIME} ?m"),
]
_ENGLISH_LOSS = re.compile(r"timed out|unreachable|General failure|PING: |transmit failed|TTL expired")
_STAMP = re.compile(r"\d+(?:[-/.:]\d+)+(?:,\d+)?(?: [AP]M)?")
# In an unknown code page, the ideographic full stop is two bytes, the first above ASCII.
_SENTENCE = re.compile(r"\D{4}(?:[.。]|[\x80-\xff]\D)$")
_OTHER_TEXT = re.compile(r"[=>]|\d ?%(?!\d)|\(%\d|^\^C|-(?:C|Break)$")
_INTERRUPT = re.compile(r"\^C|-C$")
_ADDRESS = re.compile(rf"\d+\.\d+\.\d+\.\d+|{_IPV6}")


@dataclass
class _Block:
    """A block holds the lines between one heading and the next. Each heading ends with a colon."""

    banner: str = ""
    delays: dict[int, float] = field(default_factory=dict)
    """The delays by line, counted from 0."""
    totals: Totals | None = None


def is_windows_ping(lines: list[str]) -> bool:
    named = any(re.search(r"(?i)(?<![a-z])ping", line) for line in lines)
    timed_out = any(line.rstrip(".").endswith("Request timed out") for line in lines)
    return timed_out or any(_reply(line) or (named and _totals(line, 0)) for line in lines)


def read_windows_ping(lines: list[str], where: str, notes: list[str]) -> list[Call]:
    calls, host = [Call(first=0)], ""
    call: dict[int, float] = {}
    unchecked: dict[int, float] = {}
    doubtful: list[int] = []
    for block in _blocks(lines):
        if block.delays and _is_output(block, lines):
            if block.banner:
                doubtful += _losses(unchecked)
                call, unchecked, host = {}, {}, ""
                calls.append(Call(first=0, host=address_in(block.banner)))
            call |= block.delays
            unchecked |= block.delays
            for at, delay in block.delays.items():
                replier = "" if math.isnan(delay) else address_in(lines[at])
                if replier and host not in ("", replier):  # Windows shows one reply to a request
                    calls.append(Call(first=0))
                host = replier or host
                calls[-1].add(len(calls[-1].numbers), delay, replier)
        if totals := block.totals:
            # Ctrl-Break prints the totals so far, and goes on.
            covered = call if totals.sent > len(unchecked) + 1 or totals.sent == len(call) else unchecked
            for _ in range(_unprinted(totals, covered, lines, where)):
                calls[-1].add(len(calls[-1].numbers), math.nan)
            unchecked = {}
    if doubtful := [*doubtful, *_losses(unchecked)]:
        places = on_lines([at + 1 for at in doubtful])
        notes.append(
            f"took {counted(len(doubtful), 'line')} with no reply as lost ({places}); "
            "the ping output has no totals to check that against"
        )
    if any(reply and reply[1] == "<" for reply in map(_reply, lines)):
        notes.append('took each time such as "<1ms" as its bound')
    return calls


def _blocks(lines: list[str]) -> Iterator[_Block]:
    block = _Block()
    for at, line in enumerate(lines):
        if reply := _reply(line):
            block.delays[at] = seconds(reply[2])
        elif totals := _totals(line, at + 1):
            block.totals = totals
            yield block
            block = _Block()
        elif line.endswith((":", "：")):
            # The heading of the totals belongs to the requests above it.
            if not any(_totals(below, 0) for below in [*filter(None, lines[at + 1 : at + 3])][:1]):
                yield block
                block = _Block(line if re.search(r"\d", line) else "")
        elif _is_loss(line, among_requests=bool(block.banner or block.delays)):
            block.delays[at] = math.nan
    yield block


def _is_output(block: _Block, lines: list[str]) -> bool:
    """Tell ping's output from the other text that may stand before and between the calls."""
    replied = len(_losses(block.delays)) < len(block.delays)
    english = any(_ENGLISH_LOSS.search(lines[at]) for at in block.delays)
    return replied or english or bool(block.banner) or block.totals is not None


def _reply(line: str) -> re.Match[str] | None:
    return next(filter(None, (form.search(line) for form in _REPLIES)), None)


def _totals(line: str, number: int) -> Totals | None:
    """Parse a line where sent = received + lost, which that of least, greatest and mean times never gives."""
    counts = [int(count) for count in re.findall(r" = ?(\d{1,12})", line)]
    adds_up = len(counts) == 3 and counts[0] == counts[1] + counts[2]
    wrapped = len(counts) == 2 and counts[0] >= counts[1] and line.endswith(",")
    return Totals(number, *counts[:2]) if (adds_up or wrapped) and counts[0] else None


def _is_loss(line: str, among_requests: bool) -> bool:
    if _ENGLISH_LOSS.search(line):
        return True
    if _OTHER_TEXT.search(line):
        return False
    words = _STAMP.sub("", line).strip(" []-|:")
    return bool(_SENTENCE.search(line) or (among_requests and re.fullmatch(r"[^\W\d]\D{7,}", words)))


def _losses(delays: dict[int, float]) -> list[int]:
    return [at for at, delay in delays.items() if math.isnan(delay)]


def _unprinted(totals: Totals, delays: dict[int, float], lines: list[str], where: str) -> int:
    """Check the totals, and count the request that Ctrl-C cut short, which is in them but has no line."""
    losses = _losses(delays)
    replies = len(delays) - len(losses)
    # A router's "unreachable" counts as received.
    refusals = sum(_ADDRESS.search(lines[at]) is not None for at in losses)
    interrupted = any(map(_INTERRUPT.search, lines[totals.line : totals.line + 8]))
    unprinted = totals.sent - len(delays)
    if not (0 <= unprinted <= interrupted and replies <= totals.received <= replies + refusals):
        raise mismatch(totals, len(delays), replies, where)
    return unprinted
