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
    for axis in np.moveaxis(state + plan.agents.offsets.T, -2, 0):
        gap = axis.take(links.senders, axis=-1)
        gap -= axis.take(links.receivers, axis=-1)
        gap *= gap
        squared = gap if squared is None else np.add(squared, gap, out=squared)
    return np.asarray(squared)


class Reach:
    """From `reliable_range` to `range`, the chance of a loss rises in a straight line from 0 to 1."""

    def __init__(self, plan: Plan) -> None:
        self._plan, links = plan, plan.links
        self._longest = (SLACK * links.range) ** 2
        self._keys = None
        if np.any(links.reliable_range < links.range):
            self._keys = plan.streams(links, "distance")

    def beyond(self, squared: Any, links: slice = slice(None)) -> Flags:
        """From the squares of those links' lengths."""
        beyond: Flags = squared > self._longest[links]
        return beyond

    def fades(self, now: int, squared: Any, links: slice = slice(None)) -> Flags:
        """Whether the distance costs each of them that round's message."""
        reliable, longest = self._plan.links.reliable_range[links], self._plan.links.range[links]
        if self._keys is None:
            return np.zeros(len(longest), bool)
        bearable = reliable + draws.uniform(self._keys[links], now, 1)[0] * (longest - reliable)
        faded: Flags = squared > (SLACK * bearable) ** 2
        return faded


def out_of_range(plan: Plan, state: Floats) -> Flags:
    """For states as `squared_lengths` takes them."""
    with np.errstate(over="ignore", invalid="ignore"):
        return Reach(plan).beyond(squared_lengths(plan, state))


def while_up(plan: Plan, beyond: Flags, up: Flags) -> Flags:
    """An agent that is down sends nothing. It has no position either, and so is in nobody's range."""
    links = plan.links
    return up[..., links.senders] & (beyond | (~up[..., links.receivers] & ~np.isnan(links.range)))
