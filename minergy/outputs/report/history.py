"""One pass over a run's trace keeps what its figures and tables show."""

from functools import cached_property

import numpy as np

from minergy.model.angles import in_shortest_arc, nearest
from minergy.model.arrays import Flags, Floats, Integers
from minergy.outputs.report.thinning import (
    MOST_DIMENSIONS,
    Thinner,
    bucket_starts,
    drawable,
    spanning,
    without_jumps,
)
from minergy.recording.files.streams import Rows
from minergy.recording.reading.reader import Recording
from minergy.recording.verdict.motion import signal_mean, tracking_errors
from minergy.recording.verdict.target import leader_of
from minergy.recording.writing.message_counts import could_deliver, heeded_links

_MOST_CURVES = 100


class History:
    """Series have a row for each of `times`; those of agents are (times, dimension, shown agents)."""

    def __init__(self, recording: Recording) -> None:
        self.recording, self.summary = recording, recording.summary
        agents, dimension = self.summary["agents"], self.summary["dimension"]
        self.dimensions = min(dimension, MOST_DIMENSIONS)
        self.sampled, self.has_range = agents > _MOST_CURVES, bool(self.summary["range"])
        self.shown: Integers = np.arange(min(agents, _MOST_CURVES))
        """The agents that have curves: all, or a sample that spans the initial states."""
        self.initial, self.final, self.final_estimate = np.full((3, dimension, agents), np.nan)
        """Shape (dimension, agents). The final values are those of each agent's last row."""
        self.last_round = np.full(agents, -1)

        self._starts = bucket_starts(self.summary["rounds"])
        curves = (self.dimensions, len(self.shown))
        self._measures = Thinner(self._starts, (2,))
        names = ["state", "estimate", *["velocity"] * bool(self.summary.get("vehicles"))]
        self._curves = {name: Thinner(self._starts, curves) for name in names}
        self._ranges = {name: Thinner(self._starts, (2, self.dimensions)) for name in self._curves}
        self._waypoints: list[Floats] = [np.zeros((0, *curves))]
        self._bucket = -1
        self._tracking = Thinner(self._starts, (2,))
        self._goal = Thinner(self._starts, (self.dimensions,))
        self.has_signals = bool(self.summary.get("signals"))
        self.leader = leader_of(recording.graph, self.summary) if self.summary["leader"] else None
        self.wrap = self.summary.get("wrap")
        """Angles are drawn in one turn, with their final mean in the middle."""
        middle = np.nan_to_num(np.array(self.summary["final"]["mean"] or [0.0], np.float64))[:, None]
        middle = middle + in_shortest_arc(recording.offsets, self.wrap).mean(axis=1, keepdims=True)
        for at, rows in enumerate(recording.rows(even_if_cut=True)):
            rows = rows.with_angles(lambda angles: nearest(angles, middle, self.wrap))
            if at == 0:
                self.initial = rows.state[0].copy()
                self.shown = spanning(self.initial, _MOST_CURVES) if self.sampled else self.shown
            self._add(rows)
            self._update_final_values(rows)

        rounds, measures = self._measures.thinned()
        self.times: Floats = np.multiply(rounds, recording.step, dtype=np.float64)
        self.spread, self.disagreement = drawable(measures).T
        self.curves = {name: drawable(thinner.thinned()[1]) for name, thinner in self._curves.items()}
        self.curves |= {name: without_jumps(self.curves[name], self.wrap) for name in names[:2]}
        self.ranges = {name: drawable(thinner.thinned()[1]) for name, thinner in self._ranges.items()}
        """Shape (times, 2, dimension): the least and the greatest of all agents, if `sampled`."""
        self.waypoints = without_jumps(drawable(np.concatenate(self._waypoints)), self.wrap)
        """Whole rows of the state: thinning each coordinate apart would give points that never were."""
        self.live = self.last_round == self.summary["rounds"]
        self.tracking = drawable(self._tracking.thinned()[1])
        """The followers' root mean square error and their largest, if there is a leader or signals."""
        self.signal_mean = drawable(self._goal.thinned()[1])
        """Shape (times, dimension), and moved to the middle of any formation."""

    @property
    def in_range(self) -> tuple[Floats, Floats]:
        """Times, and how many links were in range then, between agents that were up."""
        rounds, counts = self._ranges_over_time[0].thinned()
        return np.multiply(rounds, self.recording.step, dtype=np.float64), counts[:, 0]

    @property
    def final_links(self) -> Flags:
        """The links that count at the end: all but those that are out of range or go to the leader."""
        return self._ranges_over_time[1] if self.has_range else self._non_leader_links

    @cached_property
    def _non_leader_links(self) -> Flags:
        return heeded_links(self.recording.graph, self.summary)

    @cached_property
    def _ranges_over_time(self) -> tuple[Thinner, Flags]:
        graph, counts, last = (
            self.recording.graph,
            Thinner(self._starts, (1,)),
            self._non_leader_links & False,
        )
        for steps in self.recording.steps(self.summary["rounds"]):
            near = could_deliver(steps, graph, self._non_leader_links)
            counts.add(np.arange(steps.first, steps.stop), near.sum(axis=1, keepdims=True, dtype=np.float64))
            last = near[-1]
        return counts, last

    @cached_property
    def counted(self) -> Flags:
        ignored = set(self.summary["ignored_agents"])
        return np.array([name not in ignored for name in self.recording.graph.names])

    def _add(self, rows: Rows) -> None:
        self._measures.add(rows.round, np.column_stack([rows.spread, rows.disagreement]))
        offsets = self.recording.offsets
        if rows.signal is not None:
            goal = signal_mean(rows.signal, self.counted) + offsets.mean(axis=1)
            self._goal.add(rows.round, goal[:, : self.dimensions])
        if self.leader is not None or rows.signal is not None:
            errors = tracking_errors(rows.state - offsets, rows.signal, self.leader, self.counted, self.wrap)
            self._tracking.add(rows.round, np.column_stack(errors))
        for name, thinner in self._curves.items():
            values = getattr(rows, name)[:, : self.dimensions]
            thinner.add(rows.round, values[..., self.shown] if self.sampled else values)
            if self.sampled:
                ends = [extreme.reduce(values, axis=2) for extreme in (np.fmin, np.fmax)]
                self._ranges[name].add(rows.round, np.stack(ends, axis=1))
        if self.dimensions > 1:
            buckets = np.searchsorted(self._starts, rows.round, "right")
            if (fresh := np.diff(buckets, prepend=self._bucket) > 0).any():
                self._waypoints.append(rows.state[fresh, : self.dimensions][..., self.shown])
            self._bucket = buckets[-1]

    def _update_final_values(self, rows: Rows) -> None:
        if not np.isnan(rows.state[-1, 0]).any():
            self.final[:], self.final_estimate[:] = rows.state[-1], rows.estimate[-1]
            self.last_round[:] = rows.round[-1]
            return
        present = ~np.isnan(rows.state[:, 0])
        seen = np.flatnonzero(present.any(axis=0))
        last = len(present) - 1 - present[::-1, seen].argmax(axis=0)
        self.final[:, seen] = rows.state[last, :, seen].T
        self.final_estimate[:, seen] = rows.estimate[last, :, seen].T
        self.last_round[seen] = rows.round[last]
