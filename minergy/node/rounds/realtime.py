"""In real time an agent plays by the run's clock, and waits for no one.

Round k is published at k × step, and the law steps half a step later on the newest measurements. That
leaves half a step for latency, and as much either way for the offset between two agents' clocks.
"""

import heapq
import math

from zmq import POLLIN

from minergy.model.agent import Agent
from minergy.model.links.link_model import NOTHING, LinkModel
from minergy.model.plan import Plan
from minergy.node.connections import Connections
from minergy.node.control_channel.telemetry import Telemetry
from minergy.node.processes.watchdog import Watchdog
from minergy.node.rounds.loop import SERVICE_EVERY, Loop
from minergy.node.rounds.publisher import Publisher
from minergy.transport.control_messages import FINAL_STAGES, Stage, Welcome
from minergy.transport.measurement_codec import Frames

_READABLE = int(POLLIN)
_GOLDEN_SHARE = 0.618  # its multiples spread evenly over a cycle, however many there are


class Realtime(Loop):
    def __init__(self, connections: Connections, plan: Plan, welcome: Welcome, watchdog: Watchdog) -> None:
        super().__init__(connections, plan, welcome, watchdog)
        self._clock, self._stall = self.client.clock, plan.stall
        self._keepalive = self.client.keepalive
        self._lead = math.ceil(welcome.pace.patience / plan.step) + 1
        """No honest sender is further ahead than this many rounds."""
        # A poll counts whole milliseconds. Only a short step is worth a second wake-up to be exact.
        self._unpolled = 0.001 if plan.step < 0.01 else 0.0
        self._model = LinkModel(plan)
        self._model.start_at(self.now)
        self._delayed: list[tuple[float, int, int, list[float]]] = []
        self._early: list[tuple[float, int, int, float, list[float]]] = []
        """Messages of a round in which this agent does not yet know where it is, or who else has sent."""
        self._listened = -1
        """The last round whose time for messages is over."""
        self._newest = [-1 for _ in self.links]
        self._latest = [-1 for _ in self.links]
        """The latest round that has come, where `_newest` is the latest that has been used."""
        self._arrived = [0 for _ in self.links]

    def link_timeouts(self) -> tuple[float, float]:
        return max(1.0, 5 * self.plan.step), max(3.0, 5 * self.plan.step, self.client.pace.heartbeat)

    def may_begin(self) -> bool:
        """Listen from half a step before, as a neighbour's clock may be ahead."""
        if self._time_of(self.now) - self._time() > max(2 * SERVICE_EVERY, self.plan.step / 2):
            return False
        self._clock.in_use = True
        self._wait_until(self._time_of(self.now))
        return True

    def begin(self, agent: Agent) -> Telemetry:
        """Start the record. An agent that comes late joins in where the others are by now.

        Rushing through the missed rounds would drive a device with stale commands.
        """
        if self._time() - self._time_of(self.now) > (self.plan.step / 2 if self.now else self._stall):
            self.now = min(self.stop, self._round_due())
            self._wait_until(self._time_of(self.now))
        telemetry = super().begin(agent)
        # Agents on one machine would overrun if all did their chores in the same round.
        self.service_sooner(self.connections.neighbours.place.agent * _GOLDEN_SHARE % 1)
        return telemetry

    def play(self, agent: Agent, telemetry: Telemetry) -> bool:
        publisher = Publisher(self.connections.neighbours, self.codec, agent, self.trailer)
        encode, publish, may_keep_silent = publisher.encode, publisher.publish, self.codec.gaps
        ended = self._time()
        while self.now < self.stop and not self.status.stopping:
            now, began, sent = self.now, ended, agent.measure(self.now)
            self.connections.neighbours.round = now
            publish(frames := encode(now, self._time(), sent))
            self._take_early()
            if may_keep_silent and not self.status.intermittent:
                self._note_withheld(frames)
            self._wait_until(self._time_of(now + 0.5))
            if self.status.stopping:
                break
            self._listened = now
            self._take_early()
            # A report goes out in the second half of a round, so that it delays no measurement.
            if reporting := self._is_turn_to_report(now):
                self.pack_batch()
            links, messages, ages = self._collect(telemetry)
            telemetry.mid_step = True
            agent.advance(now, links, messages, ages)
            telemetry.overruns += self._time() > self._time_of(now + 1)
            if reporting:
                self.report()
            self._wait_until(self._time_of(now + 1))
            row = agent.observe()
            telemetry.add(sent, messages, agent.control, row)
            self.now, telemetry.mid_step, ended = now + 1, False, self._time()
            if not math.isfinite(row[0]):  # the coordinator ends the run when it sees this row
                break
            # A device may be a little slow in every round, and would fall behind the others without end.
            if ended - min(began, self._time_of(self.now)) > self._stall and self.now < self.stop:
                self.report()
                telemetry, ended = self.begin(agent), self._time()
        return False

    def reports_by_round(self, clock: float) -> bool:
        overdue = self._keepalive.reported + min(
            0.9 * self.client.pace.heartbeat, 2 * self._keepalive.interval
        )
        return self.status.stage is Stage.PLAYING and clock < overdue

    def _is_turn_to_report(self, now: int) -> bool:
        """Agents take turns, spread evenly over the rounds of an interval."""
        seconds = min(self._keepalive.interval, 0.85 * self.client.pace.heartbeat)
        rounds = max(1, int(seconds / self.plan.step + 1e-9))
        return now % rounds == int(self.connections.neighbours.place.agent * _GOLDEN_SHARE % 1 * rounds)

    def hear(self, link: int, sent: int, stamp: float, message: list[float]) -> None:
        if not (message and self._clock.in_use) or self.status.stage in FINAL_STAGES:
            return
        if self.monotonic() >= self._keepalive.answered + max(1.0, 3 * self._keepalive.interval):
            self._clock.follow(stamp, self.monotonic())
        elif stamp > self._time() + self._stall:  # this machine may have slept; the coordinator will know
            self.status.urgent, self.service_due = True, 0.0
        if sent > self.now + self._lead and sent > self._round_due() + self._lead:
            self.status.malformed += stamp < self._time_of(sent - 1)  # else it is this clock that is behind
            return
        if sent < self.now - 1 and not self.telemetry:  # from before this life
            return
        if self.trailer:
            self.trailer.overhear(link, sent, message)
        self._take(self._time(), link, sent, stamp, message)

    def _take_early(self) -> None:
        early, self._early = self._early, []
        for arrival in early:
            self._take(*arrival)

    def _take(self, clock: float, link: int, sent: int, stamp: float, message: list[float]) -> None:
        squared, carried = 0.0, True
        if trailer := self.trailer:
            if sent > (self._listened if trailer.channel else trailer.latest):
                self._early.append((clock, link, sent, stamp, message))
                return
            squared, message = trailer.squared_distance(sent, message), trailer.stripped(message)
            carried = not trailer.channel or trailer.carried(sent)[link]
        if not message or (delay := self._model.message(link, sent, squared)) is None:
            return
        delay = delay if carried else math.nan
        self._count(link, sent, clock - stamp, dropped=math.isnan(delay))
        if math.isnan(delay):
            return
        self._arrived[link] += 1
        if self.telemetry and stamp < clock + self._stall:
            self.telemetry.add_latency(link, clock - stamp + delay)
        heapq.heappush(self._delayed, (clock + delay, link, sent, message))

    def _note_withheld(self, frames: Frames) -> None:
        if isinstance(frames, dict) and len(frames) < len(self.plan.listener_names):
            self.status.intermittent = self.status.urgent = True
            self.service_due = 0.0

    def _count(self, link: int, sent: int, latency: float, *, dropped: bool) -> None:
        """Count what the real network did, before the script has its turn."""
        if dropped:
            self.counts.add("lost_by_script", link)
        if latency > self.plan.step / 2:
            self.counts.add("too_slow", link)
        if sent < self._latest[link]:
            self.counts.add("reordered", link)
        else:
            self._latest[link] = sent

    def _collect(self, telemetry: Telemetry) -> tuple[list[int], list[list[float]], list[int]]:
        """Take the newest message that has fallen due on each link, unless a newer one was used before."""
        clock, fresh = self._time(), {}
        ages = [NOTHING for _ in self.links]
        while self._delayed and self._delayed[0][0] <= clock:
            _, link, sent, message = heapq.heappop(self._delayed)
            if sent > self._newest[link]:
                self._newest[link], fresh[link], ages[link] = sent, message, self.now - sent
        telemetry.add_deliveries(ages, self._arrived)
        self._arrived = [0 for _ in self.links]
        links = sorted(fresh)
        return links, [fresh[link] for link in links], ages

    def _wait_until(self, deadline: float) -> None:
        """Wait, and read messages and ticks as they come, since their times of arrival are measurements."""
        drained = False
        while (left := deadline - self._time()) > self._unpolled and not self.status.stopping:
            channel = self.connections.channel.socket
            sockets = [(self.connections.neighbours.inlet, _READABLE), (channel, _READABLE)]
            ready = self.system.poll(sockets, math.ceil(1000 * min(left - self._unpolled, SERVICE_EVERY)))
            drained = not ready
            for socket, _ in ready:
                self.service() if socket is channel else self.receive()
            if self.monotonic() >= self.service_due:
                self.service()
        if 0 < left <= self._unpolled:
            self.system.clock.sleep(left)
        elif drained:
            return
        self.drain()
        if self.monotonic() >= self.service_due:
            self.service()

    def _time(self) -> float:
        return self._clock.at(self.monotonic())

    def _time_of(self, now: float) -> float:
        """Return a round's time. It is counted from round 0, so that no deadline drifts."""
        assert self.orders.epoch is not None
        return self.orders.epoch + now * self.plan.step

    def _round_due(self) -> int:
        return math.ceil((self._time() - self._time_of(0)) / self.plan.step)
