"""A built-in law's own lines run on arrays, for all agents at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import zip_longest
from typing import Any, cast

import numpy as np

from minergy.common import packing
from minergy.model.angles import nearest
from minergy.model.arrays import Flags, Floats, Integers
from minergy.model.dynamics import Coordinate, Dynamics
from minergy.model.laws.base import AgentInfo, Number
from minergy.model.laws.declarations import Law
from minergy.model.links.link_model import NOTHING, Ages
from minergy.model.plan import Links, Plan
from minergy.model.signals.following import running_law
from minergy.model.steering import limited
from minergy.model.vehicles.route import route_of
from minergy.recording.blocks import Steps

_SPARSE_PAYS = 3_000  # links; with fewer, scipy's call costs more than it saves


@dataclass(frozen=True)
class _PerLink:
    values: Floats
    totals: Floats
    """For each agent, when all its links deliver."""
    weigh: Callable[[Floats], Floats]
    """From a quantity on each link to each agent's sum of it, by `values`."""


@dataclass(frozen=True, kw_only=True)
class _AllAgentsInfo(AgentInfo):
    links: Links

    def total(self, per_link: Floats) -> Number:
        return self._add_up(per_link)

    def on_links(self, per_agent: Number) -> Floats:
        return np.asarray(per_agent).take(self.links.receivers, mode="clip")

    def prepare(self, per_link: Floats) -> _PerLink:
        if len(per_link) < _SPARSE_PAYS:
            return _PerLink(per_link, self.total(per_link), lambda values: self._add_up(per_link * values))
        return _PerLink(per_link, self.total(per_link), self._summing(per_link))

    def to_each(self, per_link: Floats) -> tuple[Floats]:
        return (per_link.take(self._reverse, mode="clip"),)

    @cached_property
    def _reverse(self) -> Integers:
        return self.links.reverse()

    @cached_property
    def _add_up(self) -> Callable[[Floats], Any]:
        if len(self.weights) < _SPARSE_PAYS:
            return partial(np.bincount, self.links.receivers, minlength=len(self.listeners))
        return self._summing(np.ones(len(self.weights)))

    def _summing(self, coefficients: Floats) -> Callable[[Floats], Any]:
        """Return a weighted sum that adds in the order of the links, as an agent does."""
        from scipy import sparse

        count, agents = len(coefficients), len(self.listeners)
        firsts = np.searchsorted(self.links.receivers, np.arange(agents + 1)).astype(np.int32)
        matrix = sparse.csr_array((coefficients, np.arange(count, dtype=np.int32), firsts), (agents, count))
        return lambda per_link: matrix @ per_link


@dataclass
class _AllHeard:
    """This is `Heard` for every agent. `parts` are arrays over links, and count only where `delivered`."""

    round: int
    everyone: _AllAgentsInfo
    parts: list[Floats]
    delivered: Flags | None
    _at_hand: tuple[Floats, Floats] | None = None

    def weigh(self, coefficients: _PerLink) -> tuple[Floats, Floats]:
        if self.delivered is None:
            return coefficients.totals, coefficients.weigh(self.parts[0])
        if self._at_hand is None:
            came = self.delivered.astype(np.float64)
            self._at_hand = came, came * self.parts[0]
        return coefficients.weigh(self._at_hand[0]), coefficients.weigh(self._at_hand[1])

    def weigh_extra(self, coefficients: _PerLink, part: int) -> Floats:
        came = True if self.delivered is None else self.delivered
        return coefficients.weigh(np.where(came, self.parts[part], 0.0))

    def hold(self, held: _PerLink, part: int) -> Number:
        np.copyto(held.values, self.parts[part], where=True if self.delivered is None else self.delivered)
        return self.everyone.total(held.values)

    def by_link(self, missing: Floats) -> tuple[Floats, Flags]:
        if self.delivered is None:
            return self.parts[0], np.ones(len(missing), bool)
        return np.where(self.delivered, self.parts[0], missing), self.delivered


class Vectorised(Dynamics):
    def __init__(self, plan: Plan) -> None:
        agents, links = plan.agents, plan.links
        law = cast(type[Law], running_law(plan.protocol, plan.signals is not None))
        self._everyone = _AllAgentsInfo(
            name="",
            coordinate=0,
            step=plan.step,
            parameters={name: agents.parameters.column(name) for name in law.defaults},
            neighbours=links.sender_names,
            weights=links.weights,
            link_parameters={name: links.parameters.column(name) for name in law.link_defaults},
            neighbour_degrees=links.sender_degrees,
            listeners=agents.listeners,
            links=links,
        )
        self._distortions = plan.impairments.distortions
        super().__init__(plan, list(agents.state.T.copy()), 0)
        self.laws = []
        for coordinate, estimate in zip(self.coordinates, self.first_estimates, strict=True):
            self._everyone.reading.velocity = coordinate.velocity if plan.vehicles else None
            self.laws.append(law(self._everyone, estimate))
        self._link_memory = law.link_memory
        self._routes = {agent: route_of(agents.route.of(agent), plan.step) for agent in agents.leaders}
        self._leading = np.isin(np.arange(len(agents.keys)), agents.leaders)
        self._is_steered = plan.is_steered
        self._controls: list[Floats] = []
        self._readings: Any = [None] * plan.dimension

    def begin(self, now: int, active: Flags | None, resumed: dict[int, bytes], row: Floats) -> None:
        """Bring back the agents that resume from a checkpoint, and fill in the `row_parts` of this round."""
        for agent, checkpoint in resumed.items():
            self._resume(agent, packing.unpack(checkpoint))
        for at, coordinate in enumerate(self.coordinates):
            row[0, at], row[1, at] = coordinate.state, self.laws[at].estimate
            if self.plan.vehicles:
                row[2, at] = coordinate.velocity

    def read(self, now: int, readings: Floats, recorded: Floats | None) -> None:
        """Take this round's `readings`, which have what devices gave in a `recorded` run."""
        self._readings = readings

    def measure(self, now: int) -> list[Floats]:
        """Return each value of the messages for every agent; if the law sends by link, for every link."""
        sent: list[Floats] = []
        for coordinate, law, shared in zip(self.coordinates, self.laws, self.sense(now), strict=True):
            self._read_velocity(coordinate)
            sent += law.send(shared)
        return sent

    def advance(self, now: int, active: Flags | None, received: list[Floats], ages: Ages | None) -> None:
        at, controls, delivered = now - self._drawn, [], None if ages is None else ages != NOTHING
        names = () if active is None else self.laws[0].memory or ()
        memories = [{name: getattr(law, name) for name in names} for law in self.laws]
        for coordinate, law in zip(self.coordinates, self.laws, strict=True):
            parts = received[coordinate.part]
            parts[0] += coordinate.link_noise[at]
            for impairment in self._distortions:
                parts[0] = impairment.distort(parts[0])
            if ages is not None and self._seconds_per_age is not None:
                parts[0] = parts[0] + np.where(ages == NOTHING, 0, ages) * self._seconds_per_age * parts[1]
            if self.plan.wrap:
                parts[0] = nearest(parts[0], self._everyone.on_links(coordinate.own), self.plan.wrap)
            self._read_velocity(coordinate)
            heard: Any = _AllHeard(now, self._everyone, parts, delivered)
            self._everyone.reading.value = self._readings[coordinate.index]
            controls.append(law.step(coordinate.own, heard))
        if self._is_steered:
            controls = self._steer(controls, active)
        self._controls = controls
        for law, before in zip(self.laws, memories, strict=True):
            for name, kept in before.items():  # an agent that is down keeps what it had
                if active is not None and not isinstance(kept, _PerLink):
                    setattr(law, name, np.where(self._rows(name, active), getattr(law, name), kept))
        rates = [controls[one.index] + one.process_noise[at] for one in self.coordinates]
        if self.plan.vehicles:
            self._move(self.driven(rates), active)
        else:
            self._move([[one.state + self._step * rates[one.index]] for one in self.coordinates], active)

    def copy_control(self, control: Floats) -> None:
        """Fill in what the latest step applied."""
        control[:] = self._controls

    def take_halts(self) -> list[tuple[int, int, str | None]]:
        """Return none, since only a robot is ever halted."""
        return []

    def take_readings(self, steps: Steps) -> tuple[Floats | None, list[tuple[int, int, str | None]]]:
        """Return none but the recorded, since only a plant reads a signal of its own."""
        return steps.readings, []

    def stop(self) -> None:
        """Do nothing, since there is no plant to make safe."""

    def _read_velocity(self, coordinate: Coordinate) -> None:
        if vehicles := self.plan.vehicles:
            self._everyone.reading.velocity = np.where(
                vehicles.measures_velocity, coordinate.velocity, np.nan
            )

    def _move(self, motions: list[list[Number]], agents: Flags | None) -> None:
        """Give those agents each coordinate's new state, and any velocity and acceleration."""
        for coordinate, motion in zip(self.coordinates, motions, strict=True):
            for name, new in zip(("state", "velocity", "acceleration"), motion, strict=False):
                kept = getattr(coordinate, name)
                setattr(coordinate, name, new if agents is None else np.where(agents, new, kept))

    def _steer(self, asked: list[Floats], active: Flags | None) -> list[Floats]:
        wanted = np.array(asked)
        routes = [
            (leader, route) for leader, route in self._routes.items() if active is None or active[leader]
        ]
        for leader, route in routes:
            wanted[:, leader] = route.control([float(one.own[leader]) for one in self.coordinates])
        applied = limited(list(wanted), self.plan.agents.max_speed)
        for leader, route in routes:
            route.move_on([float(part[leader]) for part in applied])
        for law, *controls in zip(self.laws, asked, applied, strict=True):
            law.note_applied(*controls)
            law.note_leading(self._leading)
        return applied

    def _resume(self, agent: int, saved: dict[str, Any]) -> None:
        if agent in self._routes:
            self._routes[agent].restore(saved.get("route"))
        chosen = np.arange(len(self._everyone.listeners)) == agent
        motions = zip_longest(saved["state"], saved.get("motion", ()), fillvalue=())
        self._move([[state, *motion] for state, motion in motions], chosen)
        for at, law in enumerate(self.laws):
            for name, value in saved["laws"][at].items():
                if isinstance(kept := getattr(law, name), _PerLink):
                    kept.values[chosen[self.plan.links.receivers]] = value
                else:
                    changed = np.array(kept)  # a copy, as several attributes may be one array
                    changed[self._rows(name, chosen)] = value
                    setattr(law, name, changed)

    def _rows(self, name: str, agents: Flags) -> Flags:
        """Select the entries of that attribute which belong to those agents."""
        return agents[self.plan.links.receivers] if name in self._link_memory else agents
