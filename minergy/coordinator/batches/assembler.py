"""The assembler joins agents' batches, which may stop and start again at any round, into whole rounds."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from minergy.coordinator.control_channel.messages import Batch
from minergy.model.arrays import Floats
from minergy.model.graph import Graph
from minergy.model.links.delay import whole_rounds
from minergy.model.links.link_model import NOTHING, Ages
from minergy.model.links.range import out_of_range, while_up
from minergy.model.messages import MessageLayout
from minergy.model.noise.streams import Noise
from minergy.model.plan import Plan
from minergy.model.signals.readings import Readings
from minergy.recording.blocks import Block, Steps

_USUAL_LATENESS = 16  # rounds; a message that is older still is recorded with its value


@dataclass(frozen=True)
class _Segment:
    """A segment is a batch with a row for each step, and in it an entry for each link."""

    first: int
    stop: int
    rows: Floats
    sent: Floats
    used: Floats
    deliveries: tuple[Ages, Ages] | None
    """Ages and arrivals; None if every link gave each round's own message."""
    controls: Floats | None = None
    readings: Floats | None = None


@dataclass
class _Track:
    segments: deque[_Segment] = field(default_factory=deque)
    resumption: bytes | None = None
    """The checkpoint at its last row, if its next step does not follow on from a recorded one."""


class Assembler:
    def __init__(self, plan: Plan, graph: Graph, first: int = 0) -> None:
        layout = MessageLayout.of(plan)
        self._plan, self._graph, self._width = plan, graph, layout.width
        by_link, self._may_keep_silent = layout.by_link, layout.may_keep_silent
        self._first_link: list[int] = graph.first_link.tolist()
        self._tracks = [_Track() for _ in range(graph.agents)]
        self._resumptions: list[tuple[int, int, bytes]] = []
        depth = int(whole_rounds(plan.impairments.longest_delay, plan.step).clip(max=plan.rounds))
        depth += _USUAL_LATENESS * plan.realtime
        self._places = plan.outgoing if by_link else np.arange(graph.agents)[:, None]
        """Where each agent's messages stand among a round's; `_heard` has the place that each link hears."""
        self._heard = np.arange(graph.links) if by_link else graph.senders
        self._sent = np.full((depth, graph.links if by_link else graph.agents, self._width), np.nan)
        """The messages of the rounds just before `committed`."""
        self._signals = Readings.of(plan)
        self._misreads: list[tuple[int, int, str | None]] = []
        self.committed = first
        """Every step before this round has been handed on."""

    def add(self, agent: int, batch: Batch, *, follows: bool) -> None:
        """Add an agent's next batch. Of one that does not follow on, only the end has a checkpoint."""
        track, degree = self._tracks[agent], self._first_link[agent + 1] - self._first_link[agent]
        self._misreads += [(now, agent, reason) for now, reason in batch.misreads]
        table = batch.table(self._plan.dimension)
        if not follows:
            nothing = np.zeros(0)
            track.segments.append(_Segment(batch.stop, batch.stop, table[-1:], nothing, nothing, None))
            track.resumption = batch.checkpoint
            return
        if track.resumption and batch.steps:
            self._resumptions.append((batch.first, agent, track.resumption))
            track.resumption = None
        ages, arrived = np.zeros((batch.steps, degree), np.int32), np.ones((batch.steps, degree), np.int32)
        for whole, given in ((ages, batch.ages), (arrived, batch.arrived)):
            whole[batch.irregular] = given.reshape(len(batch.irregular), degree)
        used = np.zeros((batch.steps, degree, self._width))
        used[ages != NOTHING] = batch.messages.reshape(-1, self._width)
        sent = batch.sent.reshape(batch.steps, len(self._places[agent]), self._width)
        controls = batch.controls.reshape(batch.steps, -1) if len(batch.controls) else None
        readings = batch.readings.reshape(batch.steps, -1) if len(batch.readings) else None
        deliveries = (ages, arrived) if len(batch.irregular) else None
        track.segments.append(
            _Segment(batch.first, batch.stop, table, sent, used, deliveries, controls, readings)
        )

    def take(self, stop: int) -> Block:
        """Take the steps from `committed` up to `stop`. An agent is down in any that it did not report."""
        first, count, graph = self.committed, stop - self.committed, self._graph
        rows, active = self._rows(count), np.zeros((count, graph.agents), bool)
        ages = np.full((count, graph.links), NOTHING, np.int32)
        arrived = np.zeros_like(ages)
        sent = np.full((count, self._sent.shape[1], self._width), np.nan)
        used = np.full((count, graph.links, self._width), np.nan)
        control = np.full(rows[0].shape, np.nan) if self._plan.record_control else None
        regular, readings = True, None
        for agent, track in enumerate(self._tracks):
            links = slice(*self._first_link[agent : agent + 2])
            for segment in track.segments:
                start, end = max(first, segment.first), min(stop, segment.stop)
                if start < end:
                    here = slice(start - first, end - first)
                    there = slice(start - segment.first, end - segment.first)
                    active[here, agent], sent[here, self._places[agent]] = True, segment.sent[there]
                    used[here, links] = segment.used[there]
                    ages[here, links], arrived[here, links] = (
                        (part[there] for part in segment.deliveries) if segment.deliveries else (0, 1)
                    )
                    if control is not None and segment.controls is not None:
                        control[here, :, agent] = segment.controls[there]
                    if segment.readings is not None:
                        readings = np.full(rows[0].shape, np.nan) if readings is None else readings
                        readings[here, :, agent] = segment.readings[there]
                    regular &= segment.deliveries is None
            while track.segments and track.segments[0].stop < stop:
                track.segments.popleft()
        orphans = self._orphans(sent, used, ages)
        resumptions = [one for one in self._resumptions if one[0] < stop]
        self._resumptions = [one for one in self._resumptions if one[0] >= stop]
        self.committed = stop
        unsent = far = None
        if self._may_keep_silent:
            unsent = _if_any(np.isnan(sent).all(axis=2) & active[:, graph.senders])
        if self._plan.has_range:  # from the very positions by which the agents have judged
            far = _if_any(while_up(self._plan, out_of_range(self._plan, rows[0]), active))
        some = None if active.all() else active
        if regular and some is None and not orphans and unsent is None and far is None:
            steps = Steps(first, count, resumptions=resumptions, readings=readings)
        else:
            steps = Steps(first, count, some, ages, arrived, orphans, resumptions, unsent, far, readings)
        signal = (
            self._signals.judged(self._signals.scripted(first, count), readings, some)
            if self._signals
            else None
        )
        misreads = sorted((one for one in self._misreads if one[0] < stop), key=lambda one: one[:2])
        self._misreads = [one for one in self._misreads if one[0] >= stop]
        return Block.of(steps, rows, control=control, signal=signal, misreads=misreads)

    def last_row(self) -> Block:
        signal = self._signals.last_truth(self.committed) if self._signals else None
        return Block.of(Steps(self.committed, 0), self._rows(1), signal=signal)

    def _rows(self, count: int) -> Floats:
        """Return the states, the estimates and any velocities."""
        first = self.committed
        rows = np.full((count, self._plan.dimension, self._plan.row_parts, self._graph.agents), np.nan)
        if first == 0:  # round 0 is known even of an agent that never reported
            rows[0, :, 0], rows[0, :, 1] = self._plan.agents.state.T, _first_estimates(self._plan)
            if self._plan.vehicles:
                rows[0, :, 2] = self._plan.vehicles.velocity.T
        for agent, track in enumerate(self._tracks):
            for segment in track.segments:
                start, end = max(first, segment.first), min(first + count, segment.stop + 1)
                if start < end:
                    part = segment.rows[start - segment.first : end - segment.first]
                    rows[start - first : end - first, ..., agent] = part
        return np.moveaxis(rows, 2, 0)

    def _orphans(self, sent: Floats, used: Floats, ages: Ages) -> list[tuple[int, int, list[float]]]:
        """Find the used messages that a replay would miss: from the future, or not as recorded."""
        history = np.concatenate([self._sent, sent])
        rounds = np.arange(len(self._sent), len(history))[:, None]
        self._sent = history[len(sent) :].copy()
        known = (ages >= 0) & (ages <= rounds)
        recorded = history[rounds - ages * known, self._heard]
        same = (recorded == used) | (np.isnan(recorded) & np.isnan(used))
        orphan = (ages != NOTHING) & ~(known & same.all(axis=2))
        return [
            (self.committed + at, link, used[at, link].tolist()) for at, link in np.argwhere(orphan).tolist()
        ]


def _if_any(flags: np.ndarray) -> np.ndarray | None:
    return flags if flags.any() else None


def _first_estimates(plan: Plan) -> Floats:
    agents = plan.agents
    if plan.first_estimate != "measurement":
        return agents.estimate.T
    measured: Floats = agents.state.T + Noise(plan, "sensor").block(0, 1)[0]
    return measured
