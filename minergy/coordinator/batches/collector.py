"""The collector records agents' batches, also those that come after the others' rounds were written.

The recording does not wait for an agent that has been given up. It leaves a bookmark where that agent's
rounds end, and if more of them come, it goes back there and writes them again from the journal.
"""

import numpy as np

from minergy.coordinator.batches.assembler import Assembler
from minergy.coordinator.batches.journal import Entry, Journal
from minergy.coordinator.control_channel.messages import Batch
from minergy.model.messages import MessageLayout
from minergy.recording.writing.recorder import Bookmark, Recorder
from minergy.scenario.checked import CheckedScenario
from minergy.transport.control import LINK_COUNTS


class Collector:
    def __init__(self, scenario: CheckedScenario, recorder: Recorder, journal: Journal, window: int) -> None:
        self._plan, self._graph, self._layout = scenario.plan, scenario.graph, MessageLayout.of(scenario.plan)
        self._recorder, self._journal, self._window = recorder, journal, window
        agents = range(self._graph.agents)
        self.reached = [0 for _ in agents]
        """The round of each agent's last row."""
        self.checkpoints: list[bytes | None] = [None for _ in agents]
        self.last_batches = [(0, -1) for _ in agents]
        """The life and the number of each agent's."""
        self.last_round = self._plan.rounds
        """The end of the run, or the first round in which a state is not finite."""
        self.furthest = 0
        """The most that has ever been recorded."""
        self._bookmarks: dict[int, Bookmark] = {}
        self._amend_from: int | None = None
        self._forgotten = 0
        self._start_from(0)
        for agent in agents:  # of a run that is resumed
            for _, entry in journal.of(agent, 0, 0):
                self._count(entry, Batch.unpack(entry.body))

    @property
    def committed(self) -> int:
        """The round before which every step is recorded, with all that has come."""
        return self._assembler.committed if self._amend_from is None else self._amend_from

    def accept(self, agent: int, life: int, number: int, body: bytes) -> int:
        """Store a batch, and count this life's rounds missing before it. A wrong one raises ValueError."""
        batch, reached = Batch.unpack(body), self.reached[agent]
        degree = int(self._graph.first_link[agent + 1] - self._graph.first_link[agent])
        sends = int(self._plan.agents.listeners[agent]) if self._layout.by_link else 1
        if not batch.fits(self._plan, self._layout.width, degree, sends):
            raise ValueError("a batch that is not of this agent's shape")
        same_life = self.last_batches[agent][0] == life
        floor = min(self._bookmarks, default=self._assembler.committed)
        follows = batch.first == reached >= floor and (same_life or not batch.first)
        if batch.stop < max(reached, floor):
            return 0
        entry = Entry(agent, batch.stop, life, number, follows, body)
        self._journal.add(entry)
        self._count(entry, batch)
        # The rounds that a stall skips are judged anew, since their agent was alive after all.
        if (first := max(reached, floor) if follows or same_life else batch.stop) < self.committed:
            self._amend_from = first
        return batch.stop - reached if same_life and not follows else 0

    def record(self, stop: int, owed: list[int], most_blocks: int | None = None) -> None:
        """Record up to round `stop`. `owed` has the first round that each agent may still report."""
        if self._amend_from is not None:
            first = max(mark for mark in self._bookmarks if mark <= self._amend_from)
            self._recorder.rewind(self._bookmarks[first])
            self._bookmarks = {mark: kept for mark, kept in self._bookmarks.items() if mark <= first}
            self._amend_from = None
            self._start_from(first)
        for first in range(self._assembler.committed, stop, self._window)[:most_blocks]:
            if self._recorder.diverged:
                break
            end = min(stop, first + self._window)
            if any(first <= one < end for one in owed):
                self._bookmarks[first] = self._recorder.bookmark()
            self._load(end)
            self._recorder.add(self._assembler.take(end))
            self.furthest = max(self.furthest, end)
        self._tidy(owed)

    def record_last_row(self) -> None:
        self._load(self._assembler.committed)
        self._recorder.add(self._assembler.last_row())

    def _start_from(self, first: int) -> None:
        self._assembler = Assembler(self._plan, self._graph, first)
        self._loaded = [(first, 0) for _ in self.reached]
        """The last round and the id of what the assembler has of each agent."""

    def _load(self, stop: int) -> None:
        for agent, (loaded, after) in enumerate(self._loaded):
            if loaded <= stop:
                for identity, entry in self._journal.of(agent, loaded, after):
                    batch = Batch.unpack(entry.body)
                    self._assembler.add(agent, batch, follows=entry.follows)
                    if len(batch.latencies):  # here, so that they stand beside their own rounds
                        links = batch.latency_links + self._graph.first_link[agent]
                        self._recorder.latency_log.add(links, batch.latencies)
                    self._loaded[agent] = entry.stop, identity
                    if entry.stop > stop:
                        break

    def _count(self, entry: Entry, batch: Batch) -> None:
        agent, counts = entry.agent, self._recorder.counts
        self.reached[agent], self.checkpoints[agent] = entry.stop, batch.checkpoint
        self.last_batches[agent] = entry.life, entry.number
        finite = np.isfinite(batch.table(self._plan.dimension)[:, :, 0]).all(axis=1)
        if not finite.all():  # its listeners can go no further
            self.last_round = min(self.last_round, batch.first + int(finite.argmin()))
        counts.overruns[agent] += batch.overruns
        first = int(self._graph.first_link[agent])
        if len(batch.counts):
            counts.add_arrivals(first, batch.counts.reshape(len(LINK_COUNTS), -1))
        if len(batch.latencies):
            counts.add_latencies(batch.latency_links + first, batch.latencies)

    def _tidy(self, owed: list[int]) -> None:
        committed = self._assembler.committed
        behind = {one for one in owed if one < committed}
        needed = {max((mark for mark in self._bookmarks if mark <= one), default=None) for one in behind}
        self._bookmarks = {mark: kept for mark, kept in self._bookmarks.items() if mark in needed}
        if (floor := min(self._bookmarks, default=committed)) >= self._forgotten + self._window // 4:
            self._journal.forget_before(floor)
            self._forgotten = floor
