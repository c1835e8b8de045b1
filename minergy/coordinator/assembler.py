"""Puts agents' batches, which come in any order and may stop at any time, together into whole rounds."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from minergy.coordinator.messages import Batch
from minergy.model.arrays import Flags, Floats
from minergy.model.graph import Graph
from minergy.model.impairments import NOTHING, Ages
from minergy.model.plan import Plan
from minergy.recording.blocks import Block, Steps


@dataclass
class _Track:
    batches: deque[Batch] = field(default_factory=deque)
    reached: int = 0
    """The round of its last row."""
    resumption: bytes | None = None
    """The checkpoint at `reached`, if its next step does not follow on from a recorded one."""
    edges: list[int] = field(default_factory=list)
    """The rounds at which it stopped and resumed stepping, in turn."""


class Assembler:
    def __init__(self, plan: Plan, graph: Graph) -> None:
        self._plan, self._graph = plan, graph
        self._first_link: list[int] = graph.first_link.tolist()
        self._tracks = [_Track() for _ in range(graph.agents)]
        self._resumptions: list[tuple[int, int, bytes]] = []
        self._was_active = np.ones(graph.agents, bool)
        self.committed = 0
        """Every step before this round has been handed on."""

    def reached(self, agent: int) -> int:
        return self._tracks[agent].reached

    def accept(self, agent: int, batch: Batch, *, first_of_life: bool) -> int:
        """Take a batch in, and give the number of the agent's rounds that will be missing before it."""
        track = self._tracks[agent]
        missing = 0
        if batch.first == track.reached >= self.committed and not (first_of_life and batch.first):
            if track.resumption and batch.stop > batch.first:
                self._resumptions.append((batch.first, agent, track.resumption))
                track.resumption = None
        elif batch.stop >= max(self.committed, track.reached):
            # Only its end has a checkpoint that a replay could resume from.
            missing, track.resumption = batch.stop - track.reached, batch.checkpoint
            batch = batch.last_row_alone()
        else:
            return 0
        track.batches.append(batch)
        track.reached = batch.stop
        return missing

    def take(self, stop: int) -> Block:
        """The steps from `committed` up to `stop`. An agent is down in any that it did not report."""
        first, count = self.committed, stop - self.committed
        rows, active = self._rows(count), np.zeros((count, self._graph.agents), bool)
        overlaps = [
            (agent, batch, max(first, batch.first), min(stop, batch.stop))
            for agent, track in enumerate(self._tracks)
            for batch in track.batches
            if batch.first < stop and batch.stop > max(first, batch.first)
        ]
        for agent, _, start, end in overlaps:
            active[start - first : end - first, agent] = True
        self._note_edges(active)
        steps = Steps(first, count, resumptions=[one for one in self._resumptions if one[0] < stop])
        if not active.all() or any(len(batch.irregular) for _, batch, _, _ in overlaps):
            ages, arrived = self._deliveries(overlaps, count)
            strays = self._strays(ages)
            steps = Steps(
                first, count, None if active.all() else active, ages, arrived, strays, steps.resumptions
            )
        self._resumptions = [one for one in self._resumptions if one[0] >= stop]
        for track in self._tracks:
            while track.batches and track.batches[0].stop < stop:
                track.batches.popleft()
        self.committed = stop
        return Block(steps, *rows)

    def last_row(self) -> Block:
        return Block(Steps(self.committed, 0), *self._rows(1))

    def _rows(self, count: int) -> Floats:
        """The states, then the estimates."""
        first, agents = self.committed, self._plan.agents
        rows = np.full((count, self._plan.dimension, 2, self._graph.agents), np.nan)
        if first == 0:  # round 0 is known even of an agent that never reported
            rows[0, :, 0], rows[0, :, 1] = agents.state.T, agents.estimate.T
        for agent, track in enumerate(self._tracks):
            for batch in track.batches:
                start, end = max(first, batch.first), min(first + count, batch.stop + 1)
                if start < end:
                    part = batch.table[start - batch.first : end - batch.first]
                    rows[start - first : end - first, ..., agent] = part
        return np.moveaxis(rows, 2, 0)

    def _deliveries(self, overlaps: list[tuple[int, Batch, int, int]], count: int) -> tuple[Ages, Ages]:
        first = self.committed
        ages = np.full((count, self._graph.links), NOTHING, np.int32)
        arrived = np.zeros_like(ages)
        for agent, batch, start, end in overlaps:
            low, high = self._first_link[agent : agent + 2]
            rounds = batch.irregular.astype(np.int64) + batch.first
            inside = (rounds >= start) & (rounds < end)
            for whole, regular, given in ((ages, 0, batch.ages), (arrived, 1, batch.arrived)):
                whole[start - first : end - first, low:high] = regular
                whole[rounds[inside] - first, low:high] = given.reshape(len(rounds), high - low)[inside]
        return ages, arrived

    def _note_edges(self, active: Flags) -> None:
        changed = active != np.vstack([self._was_active, active[:-1]])
        for at, agent in np.argwhere(changed).tolist():
            self._tracks[agent].edges.append(self.committed + at)
        self._was_active = active[-1]

    def _strays(self, ages: Ages) -> list[tuple[int, int, list[float]]]:
        """Messages from a later round than their user's, or from one that their sender never reported."""
        used = ages != NOTHING
        stray = used & (ages < 0)
        for agent, track in enumerate(self._tracks):
            if track.edges:
                links = np.flatnonzero(self._graph.senders == agent)
                sent = np.arange(self.committed, self.committed + len(ages))[:, None] - ages[:, links]
                stray[:, links] |= used[:, links] & (
                    np.searchsorted(track.edges, sent, side="right") % 2 == 1
                )
        strays = []
        for at, link in np.argwhere(stray).tolist():
            now, receiver = self.committed + at, int(self._graph.receivers[link])
            low, high = self._first_link[receiver : receiver + 2]
            batch = next(one for one in self._tracks[receiver].batches if one.first <= now < one.stop)
            strays.append((now, link, batch.message(now, int(used[at, low:link].sum()), high - low)))
        return strays
