"""These classes define a consensus law, what it is told about its agent, and what it hears in a round."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from minergy.model.arrays import Flags, Floats, Integers
from minergy.model.draws import RoundDraws

Number = Any
"""A float, or an array of coordinates under `whole_vectors`.

The simulator passes the built-in laws an array over all agents instead, and the tracer a symbolic value.
"""


@dataclass(slots=True)
class Reading:
    value: Number = None
    velocity: Number = None


@dataclass(frozen=True)
class AgentInfo:
    """This is what a law knows of its agent. Arrays have one entry for each neighbour."""

    name: str
    coordinate: int
    step: float
    parameters: Mapping[str, Number]
    neighbours: Sequence[str]
    weights: Floats
    link_parameters: Mapping[str, Floats]
    neighbour_degrees: Integers
    """How many agents each neighbour hears."""
    listeners: Number
    """How many agents hear this one."""
    listener_names: Sequence[str] = ()
    draws: RoundDraws = field(default_factory=RoundDraws, repr=False, compare=False)
    reading: Reading = field(default_factory=Reading, repr=False, compare=False)

    @property
    def signal(self) -> Number:
        """This round's reading of the agent's signal, with its noise; None without `[signal]`."""
        return self.reading.value

    @property
    def velocity(self) -> Number:
        """A vehicle's measured velocity in this round, or NaN; in `start`, its first. Else None."""
        return self.reading.velocity

    @property
    def round(self) -> int:
        """The one that is being played; 0 in `start`."""
        return self.draws.round or 0

    @property
    def time(self) -> float:
        """Model seconds at the beginning of this round."""
        return self.round * self.step

    @property
    def random(self) -> "np.random.Generator":
        """This round's random numbers, the same on every back end. Ask for it anew in each round."""
        return self.draws.generator

    def total(self, per_link: Floats) -> Number:
        """Sum a quantity over the agent's links."""
        return float(per_link.sum())

    def on_links(self, per_agent: Number) -> Floats:
        """Repeat a quantity of the agent for each of its links."""
        repeated = np.empty(len(self.weights))  # np.full takes three times as long
        repeated[:] = per_agent
        return repeated

    def prepare(self, per_link: Floats) -> Any:
        """Put coefficients in the form that `Heard.weigh` and `Heard.hold` are quickest with."""
        return per_link.tolist()

    def to_each(self, per_link: Floats) -> Any:
        """Address each number, for `send`, to the agent that its two-way link comes from."""
        return dict(zip(self.neighbours, per_link.tolist(), strict=True))


class Heard(Mapping[str, Number]):
    """This maps a neighbour's name to its measurement, if one arrived."""

    __slots__ = ("_links", "_messages", "_names", "_part", "_values", "round")

    def __init__(
        self,
        names: Sequence[str],
        part: slice,
        now: int,
        links: Sequence[int],
        values: Sequence[Number],
        messages: Sequence[Sequence[Number]],
    ) -> None:
        """Take a message and a noisy value from each of `links`. `part` is this coordinate's place."""
        self._names = names
        self._part = part
        self.round = now
        self._links = links
        self._values = values
        self._messages = messages

    def __len__(self) -> int:
        return len(self._links)

    def __iter__(self) -> Iterator[str]:
        return (self._names[link] for link in self._links)

    def __getitem__(self, name: str) -> Number:
        return self._values[self._place(name)]

    def extras(self, name: str) -> Sequence[Number]:
        """Return what that neighbour's `send` added to its first value."""
        return self._messages[self._place(name)][self._part][1:]

    def weigh(self, coefficients: Any) -> tuple[Any, Any]:
        """Return `Σ c_j` and `Σ c_j y_j` over the neighbours heard, from a coefficient for each."""
        total = weighted = 0.0
        at = 0
        for link in self._links:
            coefficient = coefficients[link]
            total += coefficient
            weighted += coefficient * self._values[at]
            at += 1  # noqa: SIM113 - an enumerate or zip costs more than a short neighbourhood's arithmetic
        return total, weighted

    def weigh_extra(self, coefficients: Any, part: int) -> Any:
        """Return `Σ c_j e_j` over the neighbours heard. The first extra is part 1."""
        weighted = 0.0
        for link, message in zip(self._links, self._messages, strict=True):
            weighted += coefficients[link] * message[self._part][part]
        return weighted

    def hold(self, held: Any, part: int) -> Any:
        """Overwrite `held` with that part of each message at hand; return its sum over all neighbours."""
        for link, value, message in zip(self._links, self._values, self._messages, strict=True):
            held[link] = message[self._part][part] if part else value
        total = 0.0
        for value in held:  # not sum(), whose rounding differs between Python versions
            total += value
        return total

    def by_link(self, missing: Number) -> tuple[Floats, Flags]:
        """Return each link's measurement, or else `missing` or its entry there; and where one came."""
        by_link, count = type(missing) is np.ndarray and missing.ndim, len(self._names)
        values = missing.astype(np.float64) if by_link else np.full(count, missing, np.float64)
        came = np.zeros(count, bool)
        for link, value in zip(self._links, self._values, strict=True):
            values[link], came[link] = value, True
        return values, came

    def _place(self, name: str) -> int:
        try:
            return self._links.index(self._names.index(name))
        except ValueError:
            raise KeyError(name) from None


def choose(condition: Any, if_true: Number, if_false: Number) -> Number:
    """Return `a if condition else b`, for floats, arrays and the tracer's values alike."""
    if condition is True or condition is False or isinstance(condition, np.bool_):
        return if_true if condition else if_false
    return np.where(condition, if_true, if_false)


class Protocol:
    """Derive a discrete-time consensus law from this, for one coordinate of an agent or for all.

    A law uses no socket, clock or global random state, so that every back end gives the same result.
    `agent.time` and `agent.random` take their place.
    """

    defaults: ClassVar[Mapping[str, Any]] = {}
    """The keys that `[protocol]` may set, for all agents or for one."""
    link_defaults: ClassVar[Mapping[str, float]] = {}
    """Numeric keys that may also differ from link to link."""
    extras: ClassVar[int] = 0
    """How many values `send` adds to the first."""
    whole_vectors: ClassVar[bool] = False
    """Whether one instance serves all coordinates, with an array wherever there would be a float."""
    memory: ClassVar[tuple[str, ...] | None] = None
    """The attributes that survive a restart; by default, all that hold plain data or arrays."""
    traceable: ClassVar[bool] = False
    """Whether a plug-in's arithmetic may be turned into C, as every built-in law's is."""

    wraps: ClassVar[bool] = False
    """Whether it works on angles: it sends one, and acts on differences alone."""

    def __init__(self, agent: AgentInfo, estimate: Number) -> None:
        self.agent = agent
        self.estimate = estimate
        """The law's view of its own state, which is recorded each round."""
        self.start()

    def start(self) -> None:
        """Set up attributes, before the first round and again before a restart restores `memory`."""

    def send(self, shared: Number) -> Any:
        """Return this round's message: a value that link noise disturbs, then the extras.

        None sends nothing, and a mapping from listeners' names gives each its own. It is called before
        `step`, once in a round.
        """
        return (shared,)

    def step(self, own: Number, heard: Heard) -> Number:
        """Return the control `u` in `x += step * u`, from the agent's and its neighbours' measurements."""
        raise TypeError(f"{type(self).__name__} needs a method step(self, own, heard)")

    def note_applied(self, asked: Number, applied: Number) -> None:
        """Learn after `step` what a speed limit, a robot or a leader's route made of the control."""
