"""A plan holds all that is needed to run every agent in the simulator, or one in a process."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from minergy.model.arrays import Flags, Floats, Integers
from minergy.model.columns import Choice, Table
from minergy.model.draws import Keys, address_keys, pair_keys
from minergy.model.links.impairments import Impairments
from minergy.model.noise.kinds import NoiseColumn
from minergy.model.radio.network import Network
from minergy.model.signals.settings import Signals, SignalTable
from minergy.model.vehicles.settings import Vehicles


@dataclass(frozen=True)
class Agents(Table):
    """This table has a row for each agent. States are taken from the formation's offsets."""

    names: list[str]
    keys: Keys
    state: Floats
    """Shape (agents, dimension), like `estimate` and `offsets`."""
    estimate: Floats
    """Unused unless the plan's `first_estimate` is "given"."""
    offsets: Floats
    listeners: Integers
    parameters: Choice
    plant: Choice
    """None, or the plant's `name`, its `parameters`, whether it is `hardware`, and perhaps its `stand_in`."""
    max_speed: Floats
    """The longest control, which for some vehicles is an acceleration; infinite where there is no limit."""
    route: Choice
    """None, or for a leader what `Route` is made from."""
    process_noise: NoiseColumn
    sensor_noise: NoiseColumn
    up: Flags
    """Shape (agents, epochs): not down by a scripted kill."""

    @property
    def plants(self) -> list[dict[str, Any]]:
        """Those in use."""
        return [plant for plant, _ in self.plant if plant]

    @property
    def has_hardware(self) -> bool:
        return any(plant["hardware"] for plant in self.plants)

    @property
    def leaders(self) -> list[int]:
        return [int(agent) for route, agents in self.route if route for agent in agents]

    @property
    def have_speed_limit(self) -> bool:
        return bool(np.isfinite(self.max_speed).any())


@dataclass(frozen=True)
class Links(Table):
    """This table has a row for each link into the plan's agents, sorted by receiver."""

    senders: Integers
    """Places in the whole network."""
    receivers: Integers
    """Rows of the plan's own agents."""
    sender_names: list[str]
    sender_degrees: Integers
    keys: Keys
    weights: Floats
    parameters: Choice
    noise: NoiseColumn

    def reverse(self) -> Integers:
        """Find the link that goes the other way, in a whole network's plan; −1 where there is none."""
        span = 1 + max(self.senders.max(initial=0), self.receivers.max(initial=0))
        own, wanted = self.receivers * span + self.senders, self.senders * span + self.receivers
        places = np.searchsorted(own, wanted).clip(max=len(own) - 1)
        return np.where(own[places] == wanted, places, -1)


@dataclass(frozen=True)
class Plan:
    """A plan is a scenario with every file read, every default filled in and every override applied."""

    seed: int
    step: float
    rounds: int
    realtime: bool
    share_measurement: bool
    first_estimate: str
    """One of "state", "measurement" and "given"."""
    protocol: str
    epochs: Integers
    """Round 0, then each round in which a scripted event changes something."""
    agents: Agents
    links: Links
    impairments: Impairments
    listener_names: Sequence[str] = ()
    """In the plan of one agent, in the agents' order."""
    sender_offsets: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """In the plan of one agent, its neighbours' places in the formation."""
    seeds: Sequence[int] = ()
    """In a plan of copies side by side, the seed of each."""
    record_control: bool = False
    place: int | None = None
    """In the plan of one agent, its place in the whole network."""
    radio_network: dict[str, Any] | None = None
    """In the plan of one agent on a radio that can lose messages, the packed `Network`."""
    one_message_a_frame: bool = False
    """Whether a radio's frames are sized for a plug-in that gives all its listeners the same message."""
    signals: Signals | None = None
    signal_table: SignalTable | None = None
    """It is not packed: an agent is sent its own column, piece by piece."""
    vehicles: Vehicles | None = None
    wrap: float | None = None
    """The period of states that are angles."""

    @property
    def dimension(self) -> int:
        return int(self.agents.state.shape[1])

    @cached_property
    def has_range(self) -> bool:
        return self.impairments.range.active

    @property
    def is_impaired(self) -> bool:
        """Whether the script ever keeps a message from its round, or takes an agent down."""
        drops = any(one.drops and one.active for one in self.impairments)
        return drops or self.impairments.longest_delay > 0 or not self.agents.up.all()

    @property
    def has_events(self) -> bool:
        return len(self.epochs) > 1 or not (self.impairments.cuts.intact.all() and self.agents.up.all())

    @property
    def takes_turns(self) -> bool:
        """Whether the script keeps switching some link or agent off and on."""
        scripts = self.impairments.cuts.intact, self.agents.up
        return any(np.diff(flags, axis=1).sum(axis=1).max(initial=0) >= 4 for flags in scripts)

    @property
    def into_leader(self) -> Flags:
        """The links that deliver nothing, as a leader hears no one."""
        return np.isin(self.links.receivers, self.agents.leaders)

    @property
    def is_steered(self) -> bool:
        """Whether some control may differ from the one that the law asks for."""
        return self.agents.have_speed_limit or bool(self.agents.leaders)

    @property
    def all_have_speed_limit(self) -> bool:
        return bool(np.isfinite((self.vehicles or self.agents).max_speed).all())

    @property
    def coasts(self) -> bool:
        """Whether some agent is commanded by acceleration, and so keeps its velocity when left alone."""
        return bool(self.vehicles and self.vehicles.by_acceleration.any())

    @property
    def row_parts(self) -> int:
        """How many values the trace has of a coordinate: its state, its estimate and any velocity."""
        return 3 if self.vehicles else 2

    @property
    def block_rounds(self) -> int:
        """Rounds drawn at a time: enough to spread numpy's cost, few enough for the cache and real time."""
        streams = (len(self.agents.keys) + len(self.links.keys)) * self.dimension
        # Agents on one machine would overrun if all drew in the same round, so each has its own period.
        most = 48 + int(self.agents.keys[0]) % 64 if self.realtime else 512
        budget = 4096 if len(self.agents.keys) == 1 else 65536
        return 2 * max(1, min(most, budget // streams) // 2)

    @property
    def stall(self) -> float:
        """In real time, a hitch of more seconds than this is skipped and not caught up on."""
        return max(0.5, 5 * self.step)

    def streams(self, table: Agents | Links, *purpose: object, rows: Integers | None = None) -> Keys:
        """Return the keys of the random streams that those rows, or all, have for that purpose."""
        rows = np.arange(len(table.keys)) if rows is None else rows
        addresses = address_keys((seed, *purpose) for seed in self.seeds or [self.seed])
        return pair_keys(table.keys[rows], addresses[rows * len(addresses) // max(1, len(table.keys))])

    def epoch(self, rounds: Any) -> Any:
        """Return the epoch of a round, or of each of an array of rounds."""
        return np.searchsorted(self.epochs, rounds, side="right") - 1

    def next_round(self, agent: int, start: int, *, up: bool) -> int:
        """Find the first round from `start` in which the script has the agent up (or down), or the end."""
        for epoch in range(self.epoch(start), len(self.epochs)):
            if self.agents.up[agent, epoch] == up:
                return min(self.rounds, max(start, int(self.epochs[epoch])))
        return self.rounds

    def only(self, agent: int) -> "Plan":
        """Return the part that one agent may know."""
        start, stop = self.first_link[agent : agent + 2]
        links = replace(self.links[start:stop], receivers=np.zeros(stop - start, np.int64))
        listeners = [self.agents.names[one] for one in self.links.receivers[self.outgoing[agent]]]
        own, impairments = self.agents[agent : agent + 1], self.impairments[start:stop]
        return replace(
            self,
            agents=own,
            links=links,
            impairments=impairments,
            listener_names=listeners,
            sender_offsets=self.agents.offsets[links.senders],
            place=agent,
            signals=self.signals and self.signals[agent : agent + 1],
            vehicles=self.vehicles and self.vehicles[agent : agent + 1],
            radio_network=self._packed_network,
        )

    def as_played(self) -> "Plan":
        """Return the lock-step plan with the same ages: in real time a message has half a step to arrive."""
        if not self.realtime:
            return self
        links = self.impairments
        sooner = links.delay.delay - (links.longest_delays > 0) * self.step / 2
        return replace(self, impairments=links.with_delay(sooner))

    def with_dead_links(self, dead: Flags) -> "Plan":
        return replace(self, impairments=self.impairments.with_dead_links(dead))

    def with_parameters(self, columns: dict[str, Floats]) -> "Plan":
        """Return the plan with those keys of the law set for each agent."""
        given = self.agents.parameters
        rows, index = np.unique(
            np.column_stack([given.index, *columns.values()]), axis=0, return_inverse=True
        )
        values = [given.values[int(at)] | dict(zip(columns, own, strict=True)) for at, *own in rows.tolist()]
        return replace(self, agents=replace(self.agents, parameters=Choice(values, index.ravel())))

    def quoted_ends(self, link: int | np.intp) -> tuple[str, str]:
        """Return the names of a link's sender and receiver, for a message."""
        return f'"{self.links.sender_names[link]}"', f'"{self.agents.names[self.links.receivers[link]]}"'

    @cached_property
    def _packed_network(self) -> dict[str, Any] | None:
        return Network.of(self).pack() if self.impairments.radio.active else None

    @cached_property
    def first_link(self) -> Integers:
        """Agent `i` hears the links from `first_link[i]` up to `first_link[i + 1]`."""
        return np.searchsorted(self.links.receivers, np.arange(len(self.agents.keys) + 1))

    @cached_property
    def outgoing(self) -> list[Integers]:
        """In a whole network's plan, the links from each agent, in the order of its listeners."""
        return np.split(np.argsort(self.links.senders, kind="stable"), np.cumsum(self.agents.listeners)[:-1])

    def pack(self) -> dict[str, Any]:
        plain = {one.name: getattr(self, one.name) for one in fields(self)}
        tables = {name: plain[name] and plain[name].pack() for name in TABLES}
        return plain | tables | {"signal_table": None}

    @classmethod
    def unpack(cls, packed: dict[str, Any]) -> "Plan":
        tables: dict[str, Any] = {
            name: packed[name] and one.unpack(packed[name]) for name, one in TABLES.items()
        }
        return cls(**packed | tables)


TABLES: dict[str, type[Table]] = {
    "agents": Agents,
    "links": Links,
    "impairments": Impairments,
    "signals": Signals,
    "vehicles": Vehicles,
}
