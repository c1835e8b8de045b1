"""Which links are within range, and which of those lose their message to the distance."""

from typing import Any

import numpy as np

from minergy.model import draws
from minergy.model.arrays import Flags, Floats
from minergy.model.plan import Plan

SLACK = 1 + 1e-12  # so that agents exactly a range apart are not parted by rounding


def squared_lengths(plan: Plan, state: Floats) -> Floats:
    """Of a whole network's links, from states shaped (..., dimension, agents). NaN where an end is."""
    links, squared = plan.links, None
    places = state + plan.agents.offsets.T
    for axis in range(places.shape[-2]):
        gap = places[..., axis, :].take(links.senders, -1, mode="clip")
        gap -= places[..., axis, :].take(links.receivers, -1, mode="clip")
        gap *= gap
        squared = gap if squared is None else np.add(squared, gap, out=squared)
    return np.asarray(squared)


class Reach:
    """From `reliable_range` to `range`, the chance of a loss rises in a straight line from 0 to 1."""

    def __init__(self, plan: Plan) -> None:
        self._plan, links = plan, plan.links
        self._longest = (SLACK * links.range) ** 2
        self._keys = None
        self._drawn, self._bearable = 0, np.zeros((0, 0))
        """From that round on, the squared length beyond which each link loses its message."""
        if np.any(links.reliable_range < links.range):
            self._keys = plan.streams(links, "distance")

    def beyond(self, squared: Any, links: slice = slice(None)) -> Flags:
        """From the squares of those links' lengths."""
        beyond: Flags = squared > self._longest[links]
        return beyond

    def fades(self, now: int, squared: Any, links: slice = slice(None)) -> Flags:
        """Whether the distance costs each of them that round's message."""
        if self._keys is None:
            return np.zeros(len(self._longest[links]), bool)
        if not 0 <= now - self._drawn < len(self._bearable):
            reliable, longest = self._plan.links.reliable_range, self._plan.links.range
            shares = draws.uniform(self._keys, now, self._plan.block_rounds)
            self._drawn, self._bearable = now, (SLACK * (reliable + shares * (longest - reliable))) ** 2
        faded: Flags = squared > self._bearable[now - self._drawn, links]
        return faded


def out_of_range(plan: Plan, state: Floats) -> Flags:
    """For states as `squared_lengths` takes them."""
    with np.errstate(over="ignore", invalid="ignore"):
        return Reach(plan).beyond(squared_lengths(plan, state))


def while_up(plan: Plan, beyond: Flags, up: Flags) -> Flags:
    """An agent that is down sends nothing. It has no position either, and so is in nobody's range."""
    links = plan.links
    return up[..., links.senders] & (beyond | (~up[..., links.receivers] & ~np.isnan(links.range)))
