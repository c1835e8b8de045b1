"""This module reads fping's output, with a line for each request (-c, -l) or for each host (-C)."""

import math
import re
from collections import defaultdict
from dataclasses import replace

from minergy.readers.traces.ping_calls import NUMBER, Call, Totals, seconds

_HOST = r"(?:^|\s)([^\s:]\S*+|::\S*+) +: "
_REQUEST = re.compile(rf"{_HOST}\[(\d{{1,10}})\], (?:\d+ bytes, ({NUMBER}) ms)?")
_TOTALS = re.compile(rf"{_HOST}xmt/rcv/%loss = (\d{{1,12}})/(\d{{1,12}})/")
_TIMES = re.compile(rf"{_HOST}((?:-|\d+\.\d+|\d{{3,}})(?: (?:-|\d+\.\d+|\d{{3,}}))*+)$")
_LEADING_LOSSES = 3
"""The most requests that count as lost before the first line, as old versions print nothing for one."""


def is_fping(lines: list[str]) -> bool:
    """Tell whether these lines, which may be cut short, are fping's."""
    filled = [line for line in lines if line]
    counted = bool(filled) and all(_TIMES.match(line.rpartition(" ")[0]) for line in filled[:2])
    return counted or any(_REQUEST.search(line) or _TOTALS.search(line) for line in filled)


def read_fping(lines: list[str]) -> list[Call]:
    hosts: defaultdict[str, list[Call]] = defaultdict(lambda: [Call(first=0)])
    for at, line in enumerate(lines, 1):
        if request := _REQUEST.search(line):
            hosts[request[1]][-1].add(int(request[2]), seconds(request[3]) if request[3] else math.nan)
        elif totals := _TOTALS.search(line):
            hosts[totals[1]][-1].totals = Totals(at, int(totals[2]), int(totals[3]))
            hosts[totals[1]].append(Call(first=0))
        elif times := _TIMES.search(line):
            call, words = hosts[times[1]][-1], times[2].split()
            call.totals = Totals(at, len(words), len(words) - words.count("-"))
            if not call.numbers:
                call.numbers = list(range(len(words)))
                call.delays = [math.nan if word == "-" else seconds(word) for word in words]
            hosts[times[1]].append(Call(first=0))
    for first, *_ in hosts.values():
        if first.totals is None and min(first.numbers) > _LEADING_LOSSES:
            first.first = None  # the output may be the tail of an endless run
    return [replace(call, host=host) for host, calls in hosts.items() for call in calls]
