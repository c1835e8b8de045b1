"""The roster decides which process plays which agent."""

from random import Random

from minergy.common.phrases import counted, listing, suggest
from minergy.coordinator.control_channel.messages import Hello
from minergy.coordinator.members.member import Member, Seat
from minergy.coordinator.members.phase_transitions import Phase
from minergy.scenario.checked import CheckedScenario


class Refusal(Exception):
    """A node may not join, for the reason given."""


class Roster:
    def __init__(self, scenario: CheckedScenario, random: Random, clock: float, *, starts_all: bool) -> None:
        self._graph = graph = scenario.graph
        self.datagrams, optional = scenario.spec.transport == "udp", set(scenario.spec.faults.optional)
        self.members: list[Member] = []
        for index, name in enumerate(graph.names):
            seat = Seat(index, name, name in optional)
            required = starts_all or (not seat.optional and bool(scenario.plan.agents.up[index, 0]))
            self.members.append(Member(seat, required, heard=clock, peers=1 + random.getrandbits(48)))
        for sender, receiver in zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True):
            self.members[receiver].seat.senders.append(self.members[sender])
            self.members[sender].seat.listeners.append(self.members[receiver])
        for seat in (member.seat for member in self.members):
            both = dict.fromkeys([*seat.senders, *seat.listeners])
            seat.followers.extend(both if self.datagrams else seat.listeners)
            seat.followed.extend(both if self.datagrams else seat.senders)
        self.by_process: dict[str, Member] = {}
        self._by_token: dict[str, Member] = {}
        self._contesting: dict[str, list[float]] = {}

    def in_phase(self, *phases: Phase) -> list[Member]:
        return [member for member in self.members if member.phase in phases]

    def claim(self, hello: Hello, clock: float, *, started: bool) -> Member | None:
        """Find the agent that this node is to play; None while it is unclear whether its holder lives."""
        member = self._by_token.get(hello.token)
        if member and (earlier := member.life.hello) and earlier.token == hello.token:
            return member if hello.attempt > earlier.attempt else None
        if hello.name is not None and hello.name not in self._graph.index:
            raise Refusal(
                f'the scenario has no agent "{hello.name}"; {suggest(hello.name, self._graph.names)}'
            )
        named = hello.name is not None
        wanted = self.members if hello.name is None else [self.members[self._graph.index[hello.name]]]
        for member in sorted(wanted, key=lambda one: (one.may_report, not one.required)):
            unclaimed = member.phase is Phase.AWAITED and (named or not member.life.number)
            if unclaimed or member.phase is Phase.LOST:
                return member
            if named and not started and member.life.hello and member.life.hello.name is None:
                return member  # the nameless node that holds it will claim another
        # A restarted container calls before it is missed, so only a later word proves a duplicate.
        # It takes two, since one may have waited in a queue.
        marks = self._contesting.setdefault(hello.process, [clock])
        if all(member.life.spoke > marks[-1] + 0.25 or member.phase is Phase.AWAITED for member in wanted):
            marks.append(clock)
        if len(marks) > 2:
            del self._contesting[hello.process]
            if hello.name is None:
                raise Refusal(f"all {len(wanted)} agents are taken")
            host = wanted[0].life.hello.host if wanted[0].life.hello else "another host"
            raise Refusal(f'agent "{hello.name}" is already running on {host}; give each node its own --name')
        return None

    def attach(self, member: Member) -> None:
        """Make the process of the member's new or restored life known."""
        if hello := member.life.hello:
            self._by_token[hello.token] = member
            self._contesting.pop(hello.process, None)
        if member.life.process:
            self.by_process[member.life.process] = member

    def detach(self, member: Member) -> None:
        """Forget the member's process, which is a stranger if it speaks again."""
        self.by_process.pop(member.life.process or "", None)
        member.life.process = member.life.identity = None

    def describe_wait(self) -> str:
        """Say what keeps the run from starting."""
        absent = self.in_phase(Phase.AWAITED, Phase.LOST)
        if missing := [one.name for one in absent if one.required or len(absent) == len(self.members)]:
            return f"{len(missing)} of {len(self.members)} agents: {listing(missing, 10)}"
        if slow := [member.name for member in self.in_phase(Phase.JOINING) if not member.report.ready]:
            return f"agents that joined but are not ready: {listing(slow)}"
        pairs = {pair for member in self.members for pair in member.unconfirmed()}
        at = {member: member.life.endpoint for member in self.members}
        links = [f'"{to.name}" cannot reach "{sender.name}" at {at[sender]}' for sender, to in pairs]
        hidden = sorted({one.name for one, to in pairs if _is_loopback(at[one]) and not _is_loopback(at[to])})
        remedy = "check firewalls, --bind and --advertise"
        if self.datagrams:
            links = [
                f'no datagrams pass from "{sender.name}" at {at[sender]} to "{to.name}" at {at[to]} and back'
                for sender, to in pairs
            ]
            remedy = (
                "the likely cause is a firewall, which must let UDP through both ways; else check --advertise"
            )
            if any(("[" in (at[sender] or "")) != ("[" in (at[to] or "")) for sender, to in pairs):
                remedy = "datagrams between IPv4 and IPv6 need both nodes to have --bind '[::]'"
        if hidden:
            remedy = (
                f"other hosts cannot reach the loopback address of {listing(hidden)}: start such a node with "
                "--advertise, or with the coordinator's network address"
            )
        return f"{counted(len(links), 'link')} ({'; '.join(sorted(links)[:3])}); {remedy}"


def _is_loopback(endpoint: str | None) -> bool:
    return (endpoint or "").partition("://")[2].startswith(("127.", "[::1]"))
