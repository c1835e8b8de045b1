"""This adapter runs a `Protocol` over all of one agent's coordinates, on plain lists of floats."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, compress
from math import inf, isfinite, isnan, nan
from typing import Any, Self

import numpy as np

from minergy.common import packing
from minergy.common.phrases import suggest
from minergy.model.angles import each_nearest
from minergy.model.arrays import Floats, Integers
from minergy.model.draws import RoundDraws
from minergy.model.laws import BUILT_IN, declared, find_law
from minergy.model.laws.base import AgentInfo, Heard, Number, Protocol
from minergy.model.laws.declarations import Law
from minergy.model.messages import Message, MessageLayout
from minergy.model.plan import Plan
from minergy.model.signals.following import running_law
from minergy.model.steering import limited
from minergy.model.vehicles.route import route_of

Outgoing = Message | dict[str, Message]
"""One message for all listeners, or one for each that gets any."""


@dataclass(frozen=True)
class LawSetup:
    """This holds all that one agent's law is told."""

    protocol: str
    seed: int
    step: float
    name: str
    parameters: dict[str, Any]
    neighbours: list[str]
    weights: Floats
    link_parameters: dict[str, Floats]
    neighbour_degrees: Integers
    listener_names: list[str]
    max_speed: float = inf
    route: dict[str, Any] | None = None
    follows_signals: bool = False
    velocity: list[float] | None = None
    """A vehicle's, at the start."""
    wrap: float | None = None

    @classmethod
    def of(cls, plan: Plan) -> Self:
        """Take it from the plan of one agent."""
        agents, links, law = plan.agents, plan.links, find_law(plan.protocol)
        return cls(
            protocol=plan.protocol,
            seed=plan.seed,
            step=plan.step,
            name=agents.names[0],
            parameters=agents.parameters.of(0),
            neighbours=links.sender_names,
            weights=links.weights,
            link_parameters={name: links.parameters.column(name) for name in law.link_defaults},
            neighbour_degrees=links.sender_degrees,
            listener_names=list(plan.listener_names),
            max_speed=float(agents.max_speed[0]),
            route=agents.route.of(0),
            follows_signals=plan.signals is not None,
            velocity=plan.vehicles.velocity[0].tolist() if plan.vehicles else None,
            wrap=plan.wrap,
        )

    def info(self, coordinate: int) -> AgentInfo:
        kept_back = ("protocol", "seed", "max_speed", "route", "follows_signals", "velocity", "wrap")
        told = {name: value for name, value in vars(self).items() if name not in kept_back}
        draws = RoundDraws(self.seed, self.name, coordinate)
        return AgentInfo(**told, coordinate=coordinate, listeners=len(self.listener_names), draws=draws)


def tells_listeners_apart(outgoing: Outgoing) -> bool:
    """Tell whether one message cannot serve all those who get any."""
    return isinstance(outgoing, dict) and len({repr(message) for message in outgoing.values()}) > 1


def start_law(setup: LawSetup, estimates: list[float], signal: list[float] | None = None) -> "AgentLaw":
    """Start it. Under signals its first reading is `signal`, or else the estimate."""
    adapter = _WholeVectorLaw if find_law(setup.protocol).whole_vectors else AgentLaw
    return adapter(setup, estimates, signal or estimates)


class AgentLaw:
    """It runs an instance for each coordinate: `send`, `step`, and `steer` where there is cause."""

    def __init__(self, setup: LawSetup, estimates: list[float], signal: list[float]) -> None:
        law = running_law(setup.protocol, setup.follows_signals)
        self._setup, self.layout = setup, MessageLayout(setup.protocol, len(estimates))
        self._own_messages, self._plug_in = self.layout.is_computed, setup.protocol not in BUILT_IN
        self._listeners, self._names = set(setup.listener_names), setup.neighbours
        self._gaps = self.layout.may_have_gaps and len(estimates) > 1
        given = self._for_instances(estimates)
        infos = [setup.info(at) for at in range(len(given))]
        self._draws = [info.draws for info in infos] if self._plug_in else []
        self.route = route_of(setup.route, setup.step) if setup.route else None
        self._readings = [info.reading for info in infos]
        if setup.follows_signals:
            self.read(signal)
        if setup.velocity:
            self.read_velocity(setup.velocity)
        self.instances = list(map(law, infos, given))
        self._each = [(at, law, self.layout.place(at)) for at, law in enumerate(self.instances)]
        self._round = -1
        self._outgoing: Outgoing = ()
        self.has_addressed_several = False
        """Whether `send` has ever returned messages for more than one listener by name."""
        self.is_steered = self.route is not None or isfinite(setup.max_speed)

    def read(self, signal: list[float]) -> None:
        """Take this round's reading."""
        for reading, value in zip(self._readings, self._for_instances(signal), strict=True):
            reading.value = value

    def read_velocity(self, velocity: list[float] | None) -> None:
        """Take this round's measured velocity, if there is one."""
        given = self._for_instances(velocity or [nan] * self.layout.dimension)
        for reading, value in zip(self._readings, given, strict=True):
            reading.velocity = value
        if self.route and velocity:
            self.route.note_velocity(velocity)

    def send(self, now: int, shared: list[float]) -> Outgoing:
        """Return the round's messages; the same ones if asked again, as a law may note what it sent."""
        if now != self._round:
            self._round = now
            for draws in self._draws:
                draws.round = now
            if self._own_messages:
                self._outgoing = self._gather(shared)
        return self._outgoing if self._own_messages else shared

    def step(
        self, own: list[float], links: Sequence[int], values: list[list[float]], messages: Sequence[Message]
    ) -> list[float]:
        """Return the control. `values` has each coordinate's measurements, with their noise."""
        if period := self._setup.wrap:
            values = [each_nearest(heard, to, period) for heard, to in zip(values, own, strict=True)]
        return self._step(own, links, values, messages)

    def _step(
        self, own: list[float], links: Sequence[int], values: list[list[float]], messages: Sequence[Message]
    ) -> list[float]:
        controls = []
        for at, law, part in self._each:
            heard = Heard(self._names, part, self._round, links, values[at], messages)
            if self._gaps and any(map(isnan, values[at])):
                spoken = [not isnan(message[part.start]) for message in messages]
                kept: Any = (list(compress(column, spoken)) for column in (links, values[at], messages))
                heard = Heard(self._names, part, self._round, *kept)
            controls.append(float(law.step(own[at], heard)))
        return controls

    def respond(self, own: list[float], links: Sequence[int], messages: Sequence[Message]) -> list[float]:
        """Step and steer, on messages that get no further noise."""
        values = [[message[self.layout.place(at).start] for message in messages] for at in range(len(own))]
        control = self.step(own, links, values, messages)
        return self.steer(own, control) if self.is_steered else control

    def steer(
        self,
        own: list[float],
        asked: list[float],
        attainable: Callable[[list[float]], list[float]] | None = None,
    ) -> list[float]:
        """Return the control that is applied in place of the one from `step`, and tell the law."""
        applied = limited(self.route.control(own) if self.route else asked, self._setup.max_speed)
        applied = attainable(applied) if attainable else applied
        if self.route:
            self.route.move_on(applied)
        for law, *controls in zip(self.instances, *map(self._for_instances, (asked, applied)), strict=True):
            law.note_applied(*controls)
            if isinstance(law, Law):
                law.note_leading(self.route is not None)
        return applied

    def estimate(self, coordinate: int) -> float:
        return float(self.instances[coordinate].estimate)

    def estimated_velocity(self) -> list[float] | None:
        laws: list[Any] = self.instances
        return (
            [float(law.velocity) for law in laws]
            if declared(self._setup.protocol).gives_acceleration
            else None
        )

    def save(self) -> dict[str, Any]:
        """Return each instance's memory under `laws`, and a leader's `route`."""
        return {
            "laws": list(map(_memory, self.instances)),
            **({"route": self.route.save()} if self.route else {}),
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        for law, memory in zip(self.instances, saved["laws"], strict=True):
            vars(law).update(memory)
        if self.route:
            self.route.restore(saved.get("route"))

    def _for_instances(self, values: list[float]) -> list[Number]:
        return values

    def _floats(self, parts: Sequence[Any]) -> list[float]:
        """Return an instance's share of a message."""
        return list(map(float, parts))

    def _gather(self, shared: list[float]) -> Outgoing:
        strict, given = self._plug_in and all(map(isfinite, shared)), self._for_instances(shared)
        shares: list[Any] = []
        for_all = True
        for at, law, _ in self._each:
            shares.append(share := self._addressed(law.send(given[at]), strict))
            for_all &= type(share) is list
        if len(shares) == 1:
            only: Outgoing = shares[0]
            return only
        if for_all:
            return list(chain.from_iterable(shares))
        silence, outgoing = [nan] * self.layout.parts, dict[str, Message]()
        for name in self._setup.listener_names:
            parts = [share if isinstance(share, list) else share.get(name) for share in shares]
            if any(parts):
                outgoing[name] = [value for part in parts for value in part or silence]
        return outgoing

    def _addressed(self, given: Any, strict: bool) -> list[float] | dict[str, list[float]]:
        if type(given) is tuple or not isinstance(given, Mapping):
            return self._checked(given, strict) or {}
        self.has_addressed_several |= len(given) > 1
        for name in given:
            if name not in self._listeners:
                remedy = suggest(str(name), self._setup.listener_names) if self._listeners else "it has none"
                raise ValueError(f"send addresses {name!r}, which is not a listener's name; {remedy}")
        return {name: message for name, one in given.items() if (message := self._checked(one, strict))}

    def _checked(self, given: Any, strict: bool) -> list[float]:
        """Check what `send` returned, and give its floats; none for no message."""
        parts = given
        if type(given) is not tuple:
            parts = () if given is None else (given,) if self._is_one_value(given) else tuple(given)
        if parts and len(parts) != self.layout.parts:
            raise ValueError(
                f"send must return {self.layout.parts} values: one, and as many as `extras` says"
            )
        message = self._floats(parts) if parts else []
        if strict and not all(map(isfinite, message)):
            raise ValueError(f"send returned {message}, but listeners drop a value that is not finite")
        return message

    def _is_one_value(self, given: Any) -> bool:
        return isinstance(given, (float, int, np.number))


class _WholeVectorLaw(AgentLaw):
    """It runs one instance on arrays. Messages keep the layout that they have under any other law."""

    def _step(
        self, own: list[float], links: Sequence[int], values: list[list[float]], messages: Sequence[Message]
    ) -> list[float]:
        parts = [list(self.layout.split(message)) for message in messages]
        heard = Heard(self._names, slice(None), self._round, links, list(np.transpose(values)), parts)
        return self._vector(self.instances[0].step(np.array(own), heard), "step must return")

    def estimate(self, coordinate: int) -> float:
        return self._vector(self.instances[0].estimate, "estimate must hold")[coordinate]

    def _for_instances(self, values: list[float]) -> list[Number]:
        return [np.array(values)]

    def _floats(self, parts: Sequence[Any]) -> list[float]:
        extras = (
            np.full(self.layout.dimension, float(one)) if np.ndim(one) == 0 else one for one in parts[1:]
        )
        vectors = [self._vector(one, "each value from send must hold") for one in (parts[0], *extras)]
        return self.layout.join(vectors)

    def _is_one_value(self, given: Any) -> bool:
        return super()._is_one_value(given) or (isinstance(given, np.ndarray) and given.ndim == 1)

    def _vector(self, given: Any, demand: str) -> list[float]:
        values: list[float] = np.ravel(np.asarray(given, np.float64)).tolist()
        if given is None or len(values) != self.layout.dimension:
            raise ValueError(
                f"{demand} {self.layout.dimension} number(s), one for each coordinate, not {given!r}"
            )
        return values


def _memory(law: Protocol) -> dict[str, Any]:
    if law.memory is not None:
        return {name: getattr(law, name) for name in law.memory}
    return {name: value for name, value in vars(law).items() if packing.can_pack(value)}
