"""The coordinator queues its messages to agents, and makes each from the state when it is sent."""

from collections.abc import Callable
from functools import partial
from typing import Any

from minergy.common.plugins import fingerprint
from minergy.coordinator.batches.collector import Collector
from minergy.coordinator.control_channel.pacing import Horizon
from minergy.coordinator.control_channel.reference_clock import ReferenceClock
from minergy.coordinator.launch.real_links.rules import left_to_receivers
from minergy.coordinator.members.member import Member
from minergy.coordinator.members.phase_transitions import Phase
from minergy.model.messages import MessageLayout, address_words
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.editing.saving import plug_in_files
from minergy.transport.control_messages import Tick, Welcome
from minergy.transport.datagram import datagram_key
from minergy.transport.keys import Key
from minergy.transport.neighbours import Peer
from minergy.transport.pace import Pace

_SIGNAL_VALUES = 4096  # in a tick, which is then no larger than a report
Send = Callable[..., object]
"""Takes an identity, a kind of message and its fields."""


class Orders:
    """Nothing goes out before `flush`, so that what it rests on can be saved first."""

    def __init__(
        self,
        scenario: CheckedScenario,
        run: int,
        pace: Pace,
        time: ReferenceClock,
        horizon: Horizon,
        collector: Collector,
        key: Key | None,
        *,
        real_links: bool,
    ) -> None:
        self._plan = left_to_receivers(scenario.plan) if real_links else scenario.plan
        self._time, self._horizon, self._collector = time, horizon, collector
        modules = {
            ".".join(file.relative_to(scenario.folder).with_suffix("").parts).removesuffix(".__init__"): file
            for file in plug_in_files(scenario)
        }
        layout = MessageLayout.of(scenario.plan)
        self._welcome_for = partial(
            Welcome,
            run=run,
            transport=scenario.spec.transport,
            pace=pace,
            width=layout.width,
            with_position=scenario.plan.impairments.follow_motion,
            address_words=address_words(scenario.plan),
            by_link=layout.by_link,
            may_keep_silent=layout.may_keep_silent,
            modules={name: fingerprint(file) for name, file in modules.items()},
        )
        self._run, self._secret = run, key if scenario.spec.transport == "udp" else None
        self._keys: dict[Member, tuple[int, bytes]] = {}
        self.introduced = False
        """Whether agents are told where their neighbours are. Waiting for all of them saves messages."""
        self.stopping = False
        self._answers: list[tuple[bytes, str, dict[str, Any]]] = []
        self._welcomes: dict[Member, None] = {}
        self._ticks: dict[Member, None] = {}

    def answer(self, identity: bytes, kind: str, **fields: Any) -> None:
        self._answers.append((identity, kind, fields))

    def welcome(self, member: Member) -> None:
        self._welcomes[member] = None

    def tick(self, *members: Member) -> None:
        self._ticks.update(dict.fromkeys(members))

    def flush(self, send: Send) -> None:
        for member in self._welcomes:
            if member.life.identity:
                send(member.life.identity, "welcome", **self._welcome(member).to_wire())
        for identity, kind, fields in self._answers:
            send(identity, kind, **fields)
        for member in self._ticks:
            if member.life.identity:
                send(member.life.identity, "tick", **self._tick(member).to_wire())
                member.life.echo = None
        self._answers, self._welcomes, self._ticks = [], {}, {}

    def _key_of(self, member: Member) -> bytes | None:
        life = member.life
        if not (self._secret and life.hello):
            return None
        if self._keys.get(member, (0,))[0] != life.number:
            key = datagram_key(self._secret, self._run, member.index, life.number, life.hello.process)
            self._keys[member] = life.number, key
        return self._keys[member][1]

    def _welcome(self, member: Member) -> Welcome:
        return self._welcome_for(
            agent=member.index,
            life=member.life.number,
            key=self._key_of(member),
            listeners=[one.index for one in member.seat.listeners],
            start=member.life.first,
            checkpoint=self._collector.checkpoints[member.index],
            plan=self._plan.only(member.index).pack(),
        )

    def _tick(self, member: Member) -> Tick:
        senders, peers = list(enumerate(member.seat.senders)), None
        if self.introduced and member.report.peers != member.peers:
            where = {
                one.index: Peer(one.life.endpoint, one.life.number, self._key_of(one))
                for one in member.seat.followed
                if one.life.endpoint
            }
            peers = member.peers, where, {one.index: one.life.number for one in member.seat.followed}
        absent = {link: self._plan.rounds if one.given_up else one.start for link, one in senders}
        return Tick(
            order="stop" if self.stopping else "die" if member.life.dying else None,
            start=member.start if member.phase in (Phase.RUNNING, Phase.STOPPED) else None,
            epoch=self._time.epoch,
            horizon=self._horizon.value,
            hold=self._horizon.hold,
            absent={link: until for link, until in absent.items() if until},
            intermittent=[link for link, one in senders if one.intermittent],
            peers=peers,
            listeners=sum(member.report.confirmed.values()),
            received=member.life.received,
            kept=member.life.kept,
            echo=member.life.echo,
            time=self._time.told,
            signal=self._signal(member),
        )

    def _signal(self, member: Member) -> tuple[int, bytes] | None:
        """Return the next piece of its column, in answer to a report that asks for one."""
        plan, (first, stop) = self._plan, member.report.signal or (0, 0)
        count = min(stop - first, plan.rounds - first, max(1, _SIGNAL_VALUES // plan.dimension))
        if count < 1 or not member.life.echo:
            return None
        if not (plan.signal_table and plan.signals and plan.signals.in_table[member.index]):
            return None
        return first, plan.signal_table.block([member.name], first, count).astype("<f8").tobytes()
