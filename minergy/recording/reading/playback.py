"""A playback follows a recording as it grows, and shows any of its rounds. It runs no plug-in."""

import contextlib
from collections import deque
from collections.abc import Generator, Iterator

import numpy as np

from minergy.model.angles import wrapped
from minergy.model.arrays import Floats
from minergy.recording.blocks import every_step
from minergy.recording.files import folder as files
from minergy.recording.files import streams
from minergy.recording.files.latency_log import latencies_of
from minergy.recording.files.streams import Rows
from minergy.recording.reading.network_status import EventTail
from minergy.recording.reading.reader import Recording
from minergy.recording.reading.snapshot import Snapshot, agent_conditions, link_conditions, recent_counts
from minergy.recording.reading.tail import Rewritten, Tail, first_round
from minergy.recording.verdict.motion import judged_distance
from minergy.scenario.checked import CheckedScenario

_RECENT_SECONDS = 2.0
_FEWEST_RECENT, _MOST_RECENT = 30, 500  # rounds
_RECENT_MESSAGES = 2_000_000
_VALUES_AT_ONCE, _BATCHES_AT_ONCE = 2**18, 256
_MOST_DEPARTURES = 2000


class Playback:
    def __init__(self, recording: Recording, scenario: CheckedScenario) -> None:
        """Open a recording with its scenario `as_recorded`."""
        self.recording = recording
        """The recording, which a follower opens again until the run has ended."""
        self._scenario, self._graph = scenario, scenario.graph
        self._trace, self._deliveries, self._latencies = (
            Tail(recording.folder / name) for name in (files.TRACE, files.DELIVERIES, files.LATENCIES)
        )
        self.events = EventTail(recording.folder / files.EVENTS)
        self._newest: Rows | None = None
        self._departures: deque[tuple[int, int, Floats]] = deque(maxlen=_MOST_DEPARTURES + self._graph.agents)
        """The round, the agent and the state of each last row before a gap."""
        wanted = np.clip(round(_RECENT_SECONDS / recording.step), _FEWEST_RECENT, _MOST_RECENT)
        self._recent = int(min(wanted, max(1, _RECENT_MESSAGES // max(1, self._graph.links))))

    @property
    def last(self) -> int:
        """The newest round that has been read, or -1."""
        return int(self._newest.round[0]) if self._newest else -1

    @property
    def share_read(self) -> float:
        return self._trace.share_read

    def read_on(self) -> Generator[Rows, None, None]:
        """Yield the rows that are new, or raise Rewritten. Close it if you leave it early."""
        for tail in (self._trace, self._deliveries, self._latencies):
            tail.check()
        waiting: list[Rows] = []  # real time writes a few rows at a time, and each call on them costs alike
        with contextlib.closing(self._trace.fresh()) as batches:
            for batch in batches:
                waiting.append(streams.rows_of(batch, self._graph.agents))
                if len(waiting) * waiting[-1].state.size > _VALUES_AT_ONCE or len(waiting) > _BATCHES_AT_ONCE:
                    yield self._take(waiting)
                    waiting = []
        if waiting:
            yield self._take(waiting)

    def read_all(self) -> None:
        """Read to the end, for a caller who needs only snapshots. It may raise Rewritten."""
        for reading in (self.events.fresh(), self.read_on()):
            deque(reading, maxlen=0)

    def rows(self, first: int, last: int) -> Iterator[Rows]:
        """Yield the rows from round `first` to round `last`, both included."""
        for batch in self._trace.since(first):
            if first_round(batch) > last:
                break
            rows = streams.rows_of(batch, self._graph.agents)
            if (rows := rows[(first <= rows.round) & (rows.round <= last)]).round.size:
                yield rows

    def snapshot(self, now: int | None = None) -> Snapshot:
        """Show the last row that is no later than `now`; or the newest, with the events beyond it too."""
        row, graph = self._row(now), self._graph
        at = int(row.round[0])
        status = self.events.status if now is None else self.events.status_in(at)
        first = max(0, at - self._recent)
        stored = map(streams.steps_of, self._deliveries.since(first))
        knows_loss = not self.recording.is_damaged(files.DELIVERIES)
        stretch = list(every_step(stored, first, at, self._recent)) if knows_loss else []
        links = recent_counts(graph, self.recording.stored, stretch)
        clocked = self._clocked_latency(at)
        agents, reasons = agent_conditions(graph, row.state[0] if self._newest else None, status)
        places = self._last_known(row.state[0], at)
        judged = judged_distance(row, self._scenario.plan.agents.offsets.T, self._scenario.counted)
        return Snapshot(
            round=at,
            spread=float(judged[0]),
            state=wrapped(row.state[0], wrap := self._scenario.plan.wrap),
            estimate=wrapped(row.estimate[0], wrap),
            places=wrapped(places, wrap),
            agents=agents,
            reasons=reasons,
            links=link_conditions(self._scenario, at, places, agents, status),
            recent_rounds=at - first,
            knows_loss=knows_loss,
            sent=links["sent"],
            lost=links["lost"],
            latency=links["mean_age"] if clocked is None else clocked,
            clocked=clocked is not None,
            status=status,
        )

    def _take(self, parts: list[Rows]) -> Rows:
        rows = parts[0] if len(parts) == 1 else Rows.joined(parts)
        if np.isnan(rows.state[:, 0]).any():
            self._note_departures(Rows.joined([self._newest, rows]) if self._newest else rows)
        self._newest = rows[[-1]]
        # These are written before the trace, so they reach at least as far.
        self._deliveries.read_to(self.last)
        self._latencies.read_to(self.last)
        return rows

    def _note_departures(self, rows: Rows) -> None:
        down = np.isnan(rows.state[:, 0])
        for at, agent in np.argwhere(down[1:] & ~down[:-1]).tolist():
            self._departures.append((int(rows.round[at]), agent, rows.state[at, :, agent].copy()))

    def _row(self, now: int | None) -> Rows:
        if not self._newest:
            nothing = np.full((1, self.recording.stored["dimension"], self._graph.agents), np.nan)
            return Rows(np.zeros(1, np.int64), np.full(1, np.nan), np.full(1, np.nan), nothing, nothing)
        if now is None or now >= self.last:
            return self._newest
        found = deque(self.rows(now - self._scenario.spec.record.every + 1, now), maxlen=1)
        if not found:
            raise Rewritten
        return found[0][[-1]]

    def _last_known(self, state: Floats, now: int) -> Floats:
        if not (down := np.isnan(state[0])).any():
            return state
        start = self._scenario.plan.agents
        places = np.where(down, (start.state + start.offsets).T, state)
        for then, agent, place in self._departures:
            if then <= now and down[agent]:
                places[:, agent] = place
        return places

    def _clocked_latency(self, now: int) -> Floats | None:
        """Read the latencies from the row that covers round `now`, or else from the last."""
        found = None
        for found in self._latencies.since(now):
            if first_round(found) >= now:
                break
        return None if found is None else latencies_of(found)
