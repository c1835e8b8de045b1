"""This module counts what became of each link's messages, and how each agent kept time."""

import copy
import functools
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from minergy.model.arrays import Flags, Floats, Integers
from minergy.model.graph import Graph
from minergy.recording.blocks import Steps, Tally
from minergy.recording.summary import MessageFields, RealtimeFields, Summary
from minergy.recording.verdict.target import leader_of
from minergy.transport.control import LINK_COUNTS

# Latencies fall into bins 2.3% wide from 1 µs to 1000 s, so that percentiles take flat memory.
_BINS_PER_DECADE, _LEAST_POWER, _DECADES = 100, -6, 9
_BINS = _BINS_PER_DECADE * _DECADES
_COUNTED_FROM_STEPS = (
    *("_rounds", "_stepped", "_sent", "_out_of_range", "_sent_while_down"),
    *("_used", "_arrived", "_stale", "_age", "_longest_gap", "_silence"),
)


def heeded_links(graph: Graph, summary: Summary) -> Flags:
    """Flag all links but those into the run's leader."""
    leader = leader_of(graph, summary)
    return np.not_equal(graph.receivers, -1 if leader is None else leader)


def sent_in(steps: Steps, senders: Integers) -> Integers:
    """Count, for each link, the rounds in which its sender stepped, spoke and was in range."""
    sent: Integers = (
        np.full(len(senders), steps.count) if steps.active is None else steps.active.sum(0)[senders]
    )
    if withheld := [flags for flags in (steps.unsent, steps.out_of_range) if flags is not None]:
        sent -= functools.reduce(np.logical_or, withheld).sum(axis=0)
    return sent


def could_deliver(steps: Steps, graph: Graph, usable: Flags) -> Flags:
    """Flag, as (count, links), where a link is usable, in range, and between agents that both stepped."""
    could = np.tile(usable, (steps.count, 1))
    if steps.out_of_range is not None:
        could &= ~steps.out_of_range
    if steps.active is not None:
        could &= steps.active[:, graph.senders] & steps.active[:, graph.receivers]
    return could


class MessageCounts:
    """A message that was sent is used, lost, or late: overtaken, or still on its way at the end.

    None counts as sent on a link that is out of range, or that goes to the leader.
    """

    def __init__(self, graph: Graph, summary: Summary, steps: Iterable[Steps] = ()) -> None:
        """Begin by counting `steps`. Of `summary`, only what is known at the start is read."""
        self._graph, self._step, self._has_range = graph, summary["step"], bool(summary.get("range"))
        self._non_leader_links = heeded_links(graph, summary)
        self._rounds = 0
        self._stepped = np.zeros(graph.agents, np.int64)
        self._used, self._arrived, self._stale, self._age, self._longest_gap, self._sent_while_down = (
            np.zeros((6, graph.links), np.int64)
        )
        self._sent, self._out_of_range = np.zeros((2, graph.links), np.int64)
        self._silence = np.zeros(graph.links, np.int64)
        """Rounds since each link last gave a measurement."""
        self._latencies: Integers | None = None
        self.overruns = np.zeros(graph.agents, np.int64)
        self.malformed = np.zeros(graph.agents, np.int64)
        self.malformed_control = 0
        self._arrivals: Integers | None = None
        for stretch in steps:
            self.add(stretch)

    def add(self, steps: Steps) -> None:
        if not steps.count:
            return
        self._rounds += steps.count
        self._stepped += steps.count if steps.active is None else steps.active.sum(axis=0)
        if steps.active is not None:  # what was sent to an agent that was down
            sending, listening = steps.active[:, self._graph.senders], steps.active[:, self._graph.receivers]
            sending = sending if steps.unsent is None else sending & ~steps.unsent
            sending = sending if steps.out_of_range is None else sending & ~steps.out_of_range
            self._sent_while_down += (sending & ~listening).sum(axis=0)
        self._sent += sent_in(steps, self._graph.senders)
        if steps.out_of_range is not None:
            self._out_of_range += steps.out_of_range.sum(axis=0)
        used: Any = steps.count
        if steps.ages is None:
            self._silence[:] = 0
        else:
            tally = steps.tally or Tally.of(steps.ages)
            used, carried = tally.used, np.where(tally.first_gap, self._silence + tally.first_gap, 0)
            self._stale += tally.stale
            self._age += tally.age
            np.maximum(self._longest_gap, np.maximum(carried, tally.longest_gap), out=self._longest_gap)
            self._silence[:] = np.where(used, tally.last_gap, carried)
        self._used += used
        self._arrived += used if steps.arrived is None else steps.arrived.sum(axis=0)

    def checkpoint(self) -> dict[str, Any]:
        """Copy all that `add` has counted, for `restore`."""
        return {name: copy.copy(getattr(self, name)) for name in _COUNTED_FROM_STEPS}

    def restore(self, counted: dict[str, Any]) -> None:
        vars(self).update(copy.deepcopy(counted))

    def add_latencies(self, links: Integers, seconds: Floats) -> None:
        if self._latencies is None:
            self._latencies = np.zeros((self._graph.links, _BINS), np.int32)
        powers = np.log10(np.maximum(seconds, 10.0**_LEAST_POWER)) - _LEAST_POWER
        np.add.at(
            self._latencies, (links, np.minimum(powers * _BINS_PER_DECADE, _BINS - 1).astype(np.int64)), 1
        )

    def add_arrivals(self, first_link: int, counts: Integers) -> None:
        """Add a row for each of LINK_COUNTS, for one agent's links."""
        if self._arrivals is None:
            self._arrivals = np.zeros((len(LINK_COUNTS), self._graph.links), np.int64)
        self._arrivals[:, first_link : first_link + counts.shape[1]] += counts

    def real_network(self) -> dict[str, Integers]:
        """Return the further columns for each link, which only a run in real time measures."""
        none = np.zeros((len(LINK_COUNTS), self._graph.links), np.int64)
        counted = dict(zip(LINK_COUNTS, none if self._arrivals is None else self._arrivals, strict=True))
        lost = self.links()["lost"]
        by_script = np.minimum(lost, counted["lost_by_script"])
        by_network = np.maximum(0, lost - by_script - self._sent_while_down)
        return {"lost_by_network": by_network, **counted, "lost_by_script": by_script}

    def links(self) -> dict[str, Any]:
        """Return columns with a row for each link, in the graph's order."""
        arrived = np.maximum(self._arrived, self._used)
        # An agent may send in rounds that the coordinator never hears of.
        sent = np.maximum(self._sent * self._non_leader_links, arrived)
        unknown = np.full(self._graph.links, np.nan)
        return {
            "sent": sent,
            "used": self._used,
            "lost": sent - arrived,
            "late": arrived - self._used,
            "stale": self._stale,
            "mean_age": np.divide(
                self._age * self._step, self._used, out=unknown.copy(), where=self._used > 0
            ),
            "longest_gap": self._longest_gap * self._step,
            "latency_median": unknown if self._latencies is None else _percentile(self._latencies, 0.5),
            "latency_p99": unknown if self._latencies is None else _percentile(self._latencies, 0.99),
            **({"out_of_range": self._out_of_range} if self._has_range else {}),
        }

    def agents(self) -> dict[str, Any]:
        return {
            "steps": self._stepped,
            "missed": self._rounds - self._stepped,
            "overruns": self.overruns,
            "malformed": self.malformed,
        }

    def messages(self) -> MessageFields:
        links = self.links()
        totals = {name: int(links[name].sum()) for name in ("sent", "used", "lost", "late", "stale")}
        if self._has_range:
            graph = self._graph
            unlisted = graph.partial * (graph.agents - 1 - np.diff(graph.first_link))
            totals["out_of_range"] = int(self._out_of_range.sum() + unlisted @ self._stepped)
        return cast(
            MessageFields, {**totals, "malformed": int(self.malformed.sum()) + self.malformed_control}
        )

    def realtime(self) -> RealtimeFields:
        totals = {name: int(column.sum()) for name, column in self.real_network().items()}
        overruns = int(self.overruns.sum())
        pooled = np.zeros((1, _BINS), np.int64) if self._latencies is None else self._latencies.sum(0)[None]
        return {
            "overruns": overruns,
            "overrun_share": min(1.0, overruns / max(1, int(self._stepped.sum()))),
            "latency_median": float(_percentile(pooled, 0.5)[0]),
            "latency_p99": float(_percentile(pooled, 0.99)[0]),
            **cast(RealtimeFields, totals),
        }


def _percentile(histograms: Integers, share: float) -> Floats:
    running = histograms.cumsum(axis=1)
    bins = (running < share * running[:, -1:]).sum(axis=1)
    return np.where(running[:, -1] > 0, 10.0 ** ((bins + 0.5) / _BINS_PER_DECADE + _LEAST_POWER), np.nan)
