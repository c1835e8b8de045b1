"""This module tells dead links from intermittent ones, and finds the groups that they leave."""

import copy
from typing import Self

import numpy as np

from minergy.model.arrays import Flags, Integers
from minergy.model.graph import Graph
from minergy.model.laws import declared
from minergy.model.plan import Plan

_FEWEST_RETURNS = 2
_OVERDUE_FACTOR = 2  # times a link's longest earlier outage
_CROWDED = 1.01


class Outages:
    """This class keeps each link's outages so far. Tell it of changes in order."""

    def __init__(self, links: int) -> None:
        self.down = np.zeros(links, bool)
        self._since, self._longest, self._returns = np.zeros((3, links), np.int64)

    def change(self, now: int, links: Integers, *, down: bool) -> None:
        links = links[self.down[links] != down]
        self.down[links] = down
        if down:
            self._since[links] = now
        else:
            self._longest[links] = np.maximum(self._longest[links], now - self._since[links])
            self._returns[links] += 1

    def resting(self, now: int) -> Flags:
        """Return the links that are down, but have come back again and again, and are not overdue."""
        return (
            self.down
            & (self._returns >= _FEWEST_RETURNS)
            & (now - self._since < _OVERDUE_FACTOR * self._longest)
        )


class RangeWatch(Outages):
    """This class keeps the outages by distance. The time before two agents first meet is none."""

    def __init__(self, links: int) -> None:
        super().__init__(links)
        self._met = np.zeros(links, bool)
        self.changes: tuple[int, ...] = ()
        """Rounds in which links came or went; of those close together, the last."""

    def add(self, rounds: Integers, beyond: Flags, known: Flags | None) -> None:
        """Add rows of flags over the links. Nothing is `known` of one while either end is down."""
        news = np.any(beyond[1:] != beyond[:-1], axis=1)
        if known is not None:
            news |= np.any(known[1:] != known[:-1], axis=1)
        for at in np.flatnonzero(np.append(True, news)[: len(rounds)]):
            now, seen = int(rounds[at]), True if known is None else known[at]
            changed = np.flatnonzero((beyond[at] != self.down) & seen)
            going, coming = changed[beyond[at, changed]], changed[~beyond[at, changed]]
            self.change(now, going, down=True)
            self.change(now, coming[self._met[coming]], down=False)
            self.down[coming] = False
            self._met |= ~self.down & seen
            if len(changed) and now:
                crowded = len(self.changes) > 1 and now < _CROWDED * self.changes[-2]
                self.changes = (*self.changes[: len(self.changes) - crowded], now)

    def copy(self) -> Self:
        other = copy.copy(self)
        vars(other).update({name: copy.copy(value) for name, value in vars(self).items()})
        return other


def lasting_links(plan: Plan, now: int) -> Flags:
    """Return the links that the script lets work in that round, or that only wait for their turn."""
    outages = Outages(len(plan.links.keys))
    for epoch in range(plan.epoch(now) + 1):
        intact = plan.impairments.cuts.intact[:, epoch]
        outages.change(int(plan.epochs[epoch]), np.flatnonzero(intact), down=False)
        outages.change(int(plan.epochs[epoch]), np.flatnonzero(~intact), down=True)
    return plan.impairments.working(~outages.down | outages.resting(now))


def is_alone(live: Flags, counted: Flags) -> bool:
    """Tell whether agents that are down have left one with nobody to agree with."""
    return bool(live.sum() < min(2, len(live)) or (live & counted).sum() < min(2, counted.sum()))


def groups_of(plan: Plan, graph: Graph, working: Flags, live: Flags, counted: Flags) -> list[Integers]:
    """Return the groups. Agents that are not `counted` make none of their own, but may join the others."""
    working = working & declared(plan.protocol).heeded_links(plan)
    groups = graph.groups(working, live & counted)
    if len(groups) < 2 or counted.all():
        return groups
    heard = live & counted
    usable = working & live[graph.senders]
    while not heard[senders := graph.senders[usable & heard[graph.receivers]]].all():
        heard[senders] = True
    return min(groups, graph.groups(working, heard), key=len)


def scripted_groups(plan: Plan, graph: Graph, counted: Flags) -> list[Integers]:
    """Return the groups as the script leaves them at the end."""
    return groups_of(plan, graph, lasting_links(plan, plan.rounds - 1), plan.agents.up[:, -1], counted)
