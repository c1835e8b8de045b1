"""These stand in for what a law is told of its agent and what it hears, with symbolic values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np

from minergy.model.angles import nearest
from minergy.model.columns import Choice
from minergy.model.laws.base import Protocol
from minergy.model.plan import Plan
from minergy.tracer.values import (
    Shape,
    Untraceable,
    Value,
    as_value,
    constant,
    is_number,
    on_links,
    refusing,
)


@dataclass
class Prepared:
    """This is what `prepare` gives, and `hold` writes to."""

    value: Any


@dataclass(frozen=True)
class Addressed:
    """This is what `to_each` gives."""

    value: Any


class SymbolicAgent:
    """This is `AgentInfo`. A key that all agents share is given as it is, so a law may branch on it."""

    def __init__(self, plan: Plan, law: type[Protocol], shape: Shape) -> None:
        agents, links, self._shape = plan.agents, plan.links, shape
        self.step = plan.step
        self.round: Any = 0
        self.signal: Any = None
        self.velocity: Any = None
        self.parameters: Mapping[str, Any] = MappingProxyType(
            {name: self._parameter(agents.parameters, name) for name in law.defaults}
        )
        self.link_parameters = MappingProxyType(
            {name: constant(shape, links.parameters.column(name), by_link=True) for name in law.link_defaults}
        )
        self.weights = constant(shape, links.weights, by_link=True)
        self.neighbour_degrees = constant(shape, links.sender_degrees, by_link=True)
        self.listeners = constant(shape, agents.listeners, by_link=False)

    def _parameter(self, given: Choice, name: str) -> Any:
        first, *others = (one[name] for one in given.values)
        if all(one is first or (type(one) is type(first) and repr(one) == repr(first)) for one in others):
            return first
        if not all(map(is_number, (first, *others))):
            raise Untraceable(f"protocol.{name} differs between agents, and is not a number for all of them")
        return constant(self._shape, given.column(name), by_link=False)

    @property
    def time(self) -> Any:
        return self.round * self.step

    def total(self, per_link: Any) -> Value:
        return _by_link(per_link).sum()

    def on_links(self, per_agent: Any) -> Value:
        return on_links(self._shape, per_agent)

    def prepare(self, per_link: Any) -> Prepared:
        return Prepared(_by_link(per_link))

    def to_each(self, per_link: Any) -> Addressed:
        return Addressed(_by_link(per_link))

    def __getattr__(self, name: str) -> NoReturn:
        raise Untraceable(f"agent.{name} has no form in C")


class SymbolicHeard:
    """This is `Heard`. Each of `parts` is 0 on a link where nothing `came`."""

    def __init__(self, now: Value, came: Value, parts: list[Value]) -> None:
        self.round, self._came, self._parts = now, came, parts

    def distorted(self, plan: Plan, shape: Shape) -> "SymbolicHeard":
        """Apply what the links do to a measurement, by each impairment's own lines."""
        value, *extras = self._parts
        for one in plan.impairments.distortions:
            columns = {name: constant(shape, column, by_link=True) for name, column in vars(one).items()}
            value = np.where(self._came, replace(one, **columns).distort(value), 0.0)  # type: ignore
        return SymbolicHeard(self.round, self._came, [value, *extras])

    def extrapolated(self, seconds: Value) -> "SymbolicHeard":
        value, *extras = self._parts
        return SymbolicHeard(self.round, self._came, [value + seconds * extras[0], *extras])

    def nearest(self, own: Value, period: float) -> "SymbolicHeard":
        value, *extras = self._parts
        moved: Any = np.where(self._came, nearest(value, own, period), 0.0)
        return SymbolicHeard(self.round, self._came, [moved, *extras])

    def weigh(self, coefficients: Any) -> tuple[Value, Value]:
        given = self._where_heard(coefficients)
        return (given * self._came).sum(), (given * self._parts[0]).sum()

    def weigh_extra(self, coefficients: Any, part: int) -> Any:
        return (self._where_heard(coefficients) * self._parts[part]).sum()

    def _where_heard(self, coefficients: Any) -> Any:
        given: Any = _by_link(coefficients.value if isinstance(coefficients, Prepared) else coefficients)
        if given.known is None or not np.isfinite(given.known).all():  # else 0 × it is 0
            given = _by_link(np.where(self._came, given, 0.0))
        return given

    def hold(self, held: Any, part: int) -> Value:
        if not isinstance(held, Prepared):
            raise Untraceable("heard.hold needs what agent.prepare gave")
        held.value = np.where(self._came, self._parts[part], held.value)
        return _by_link(held.value).sum()

    def by_link(self, missing: Any) -> tuple[Any, Value]:
        return np.where(self._came, self._parts[0], missing), self._came

    __len__ = __iter__ = __getitem__ = __contains__ = __getattr__ = refusing(
        "it takes the neighbours one by one; use heard.weigh or heard.by_link"
    )


def _by_link(given: Any) -> Value:
    if not (value := as_value(given)).by_link:
        raise Untraceable("it gives one number, where one for each link is needed; use agent.on_links")
    return value
