"""What the coordinator tells its agents. Each message is made when it is sent, from the state then."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from minergy.common.plugins import fingerprint
from minergy.coordinator.batches.collector import Collector
from minergy.coordinator.control_channel.pacing import Horizon
from minergy.coordinator.control_channel.reference_clock import ReferenceClock
from minergy.coordinator.members.roster import Member, Phase
from minergy.model.messages import MessageLayout
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.editing.saving import plug_in_files
from minergy.transport.datagram import datagram_key
from minergy.transport.keys import Key
from minergy.transport.pace import Pace

Send = Callable[..., None]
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
    ) -> None:
        self._plan, self._time, self._horizon, self._collector = scenario.plan, time, horizon, collector
        modules = {
            ".".join(file.relative_to(scenario.folder).with_suffix("").parts).removesuffix(".__init__"): file
            for file in plug_in_files(scenario)
        }
        self._for_all = {
            "run": run,
            "transport": scenario.spec.transport,
            "pace": asdict(pace),
            "width": MessageLayout.of(scenario.plan).width,
            "with_position": scenario.plan.impairments.follow_motion,
            "by_link": MessageLayout.of(scenario.plan).by_link,
            "may_keep_silent": MessageLayout.of(scenario.plan).may_keep_silent,
            "modules": {name: fingerprint(file) for name, file in modules.items()},
        }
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
        """Tell them all that they need to know."""
        self._ticks.update(dict.fromkeys(members))

    def flush(self, send: Send) -> None:
        for member in self._welcomes:
            if member.identity:
                send(member.identity, "welcome", **self._welcome(member))
        for identity, kind, fields in self._answers:
            send(identity, kind, **fields)
        for member in self._ticks:
            if member.identity:
                send(member.identity, "tick", **self._tick(member))
                member.echo = None
        self._answers, self._welcomes, self._ticks = [], {}, {}

    def _key_of(self, member: Member) -> bytes | None:
        if not (self._secret and member.hello):
            return None
        if self._keys.get(member, (0,))[0] != member.life:
            key = datagram_key(self._secret, self._run, member.index, member.life, member.hello.process)
            self._keys[member] = member.life, key
        return self._keys[member][1]

    def _welcome(self, member: Member) -> dict[str, Any]:
        return {
            **self._for_all,
            "agent": member.index,
            "life": member.life,
            "key": self._key_of(member),
            "listeners": [one.index for one in member.listeners],
            "start": member.first,
            "checkpoint": self._collector.checkpoints[member.index],
            "plan": self._plan.only(member.index).pack(),
        }

    def _tick(self, member: Member) -> dict[str, Any]:
        senders = list(enumerate(member.senders))
        peers: Any = None
        if self.introduced and member.peers_known != member.peers:
            placed = (one for one in member.followed if one.endpoint)
            where = {one.index: [one.endpoint, one.life, self._key_of(one)] for one in placed}
            peers = [member.peers, where, {one.index: one.life for one in member.followed}]
        absent = {link: self._plan.rounds if one.given_up else one.start for link, one in senders}
        return {
            "order": "stop" if self.stopping else "die" if member.dying else None,
            "start": member.start if member.phase in (Phase.RUNNING, Phase.STOPPED) else None,
            "epoch": self._time.epoch,
            "horizon": self._horizon.value,
            "hold": self._horizon.hold,
            "absent": {link: until for link, until in absent.items() if until},
            "intermittent": [link for link, one in senders if one.intermittent],
            "peers": peers,
            "listeners": sum(member.confirmed.values()),
            "received": member.received,
            "kept": member.kept,
            "echo": member.echo,
            "time": self._time.told,
        }
