"""This module checks one call of a ping that numbers its requests against the totals that it printed."""

import ipaddress
import math
import re
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import counted
from minergy.model.arrays import Floats
from minergy.readers.sources import ALL
from minergy.readers.traces.sequence import refuse_repeats, spread_by_sequence
from minergy.readers.units import PER_SECOND, time_unit

NUMBER = r"\d{1,12}(?:[.,]\d{1,12})?"
_MAY_BE_ADDRESS = re.compile(r"(?<![0-9A-Za-z.:])[\da-fA-F]*+[.:][\da-fA-F.:]++")


class Totals(NamedTuple):
    line: int
    sent: int
    received: int


@dataclass
class Call:
    first: int | None = None
    """The number of its first request; None if the start of its output is missing."""
    numbers: list[int] = field(default_factory=list)
    delays: list[float] = field(default_factory=list)
    has_duplicates: bool = False
    totals: Totals | None = None
    host: str = ""
    """The address in its banner."""
    repliers: list[str] = field(default_factory=list)
    """The address in each line that has a reply."""

    def add(self, number: int, delay: float, replier: str = "") -> None:
        self.numbers.append(number)
        self.delays.append(delay)
        self.repliers.append("" if math.isnan(delay) else replier)

    def hosts(self) -> list[str]:
        return list(dict.fromkeys(filter(None, self.repliers))) or [self.host]

    def of_host(self, host: str) -> "Call":
        """Take one host's part of a call that several answer. The totals count a reply from any of them."""
        if len(self.hosts()) == 1 or host == ALL:
            return self
        own = np.array(self.repliers) == host
        delays, answered = np.where(own, self.delays, np.nan).tolist(), len({*np.array(self.numbers)[own]})
        return replace(self, delays=delays, totals=self.totals and self.totals._replace(received=answered))

    def spread(self, where: str, notes: list[str]) -> Floats:
        """Return one delay for each request, checked against the totals if there are any."""
        if not self.has_duplicates:
            refuse_repeats(self.numbers, self.delays, where)
        numbers, delays = self.numbers or [self.first or 0], self.delays or [math.nan]
        if self.totals is None:
            return spread_by_sequence(numbers, delays, where, notes, self.first)
        first, (_, sent, received) = self.first, self.totals
        if first is None:
            first = min(1, *numbers)
            shown = _replies(spread_by_sequence(numbers, delays, where, []))
            if received == shown:  # some pings number on from their last call
                first = min(min(numbers), max(first, max(numbers) - sent + 1))
            elif 0 < received - shown <= numbers[0] - first:
                notes.append(f"the ping output starts at request {numbers[0]:,}, and its totals earlier")
                first, sent, received = numbers[0], sent - (numbers[0] - first), shown
        result = spread_by_sequence(numbers, delays, where, notes, first, sent)
        replies = _replies(result)
        if (len(result), replies) != (sent, received):
            raise mismatch(self.totals, len(result), replies, where)
        return result


def address_in(line: str) -> str:
    """Return the first IP address in a line, or else the name after "from"."""
    words = (word.rstrip(".") for word in _MAY_BE_ADDRESS.findall(line))
    found = next((one for word in words for one in (word, word.removesuffix(":")) if _is_address(one)), None)
    named = re.search(r" from (\S+?):? ", line)
    return found or (named[1] if named else "")


@lru_cache(1000)
def _is_address(word: str) -> bool:
    try:
        return bool(ipaddress.ip_address(word)) and not word.endswith(":")
    except ValueError:
        return False


def _replies(delays: Floats) -> int:
    return int(np.count_nonzero(~np.isnan(delays)))


def seconds(number: str, unit: str = "") -> float:
    """Convert a time to seconds. A unit in another language is that language's word for milliseconds."""
    return float(number.replace(",", ".")) / PER_SECOND[time_unit(unit) or "ms"]


def mismatch(totals: Totals, requests: int, replies: int, where: str) -> InputError:
    remedy = "record it again, whole; to play the lines that are there, delete the totals"
    if totals.received and not replies:
        remedy = "record it again with a line and a time for each reply, without -q or -f"
    return InputError(
        f"{where}, line {totals.line}: the totals say {totals.sent:,} sent and {totals.received:,} received, "
        f"but the lines above give {counted(requests, 'request')} and {replies:,} answered; {remedy}"
    )
