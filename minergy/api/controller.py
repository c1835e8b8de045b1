"""A controller runs one agent's law inside the caller's own loop, over the caller's own radio."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Any

from minergy.api.agent_part import FORMAT, AgentPart, unpack_versioned
from minergy.api.vectors import (
    as_array,
    as_message,
    check_signal,
    float_or_vector,
    measured_velocity,
    measurement,
)
from minergy.common import packing
from minergy.common.errors import InputError
from minergy.common.installation import missing_library
from minergy.common.phrases import counted, shortened, suggest
from minergy.common.plugins import plugin_failure
from minergy.model.agent_law import AgentLaw, start_law
from minergy.model.angles import each_nearest, wrapped
from minergy.model.laws import declared
from minergy.model.messages import Message, MessageLayout

if TYPE_CHECKING:
    from minergy.api.scenario import Scenario


class Controller:
    """A controller has no socket or clock, and adds no noise. Every `period` seconds: `send`, then `step`.

    `scenario` may also be the file that `Scenario.save_part` wrote, and then `name` may be left out.
    A measurement or a control is a float, or an array for a vector state.
    """

    def __init__(self, scenario: "Scenario | str | os.PathLike[str]", name: str | int | None = None) -> None:
        self._part = _part_of(scenario, None if name is None else str(name))
        setup = self._setup = self._part.law
        self.name, self.period = setup.name, setup.step
        self.neighbours, self.listeners = list(setup.neighbours), list(setup.listener_names)
        self.parameters = dict(setup.parameters)
        self.round = 0
        self._dimension = len(self._part.offset)
        self._layout = MessageLayout(setup.protocol, self._dimension)
        self._before_send: bytes | None = None
        """The memory at the beginning of this round, as a plug-in's `send` may change it."""
        self._links = {name: link for link, name in enumerate(setup.neighbours)}
        self._law: AgentLaw | None = None
        self._first_estimate: list[float] | None = None
        self._signal: list[float] | None = None
        """The last good reading."""
        self._velocity: list[float] | None = None
        """This round's."""
        self._angles: list[float] | None = (
            None if self._part.estimate is None else self._part.estimate.tolist()
        )
        """The latest state, from which the next is unwrapped."""

    @property
    def estimate(self) -> Any:
        """The law's view of its own state; None before its first measurement."""
        with self._wrapping_law_errors():
            estimates = self._law and [*map(self._law.estimate, range(self._dimension))]
        return (
            float_or_vector(wrapped(self._part.offset + estimates, self._setup.wrap)) if estimates else None
        )

    def send(self, own: Any, signal: Any = NotImplemented, *, velocity: Any = None) -> Any:
        """Return this round's message: None for silence, or a dict if each listener gets its own.

        Under a law without messages of its own it is `own`. Asked again in one round, it is the same.
        Only a plug-in that reads `agent.signal` before its `step` needs the `signal` here.
        A vehicle gives its `velocity`, if it measures that; it then holds for the round.
        """
        state, measured = self._state(own), self._measured(velocity)
        if self._layout.may_keep_silent and not self._before_send:
            self._before_send = self.save()
        if signal is not NotImplemented:
            self._read(signal)
        self._velocity, self._angles = measured, state
        with self._wrapping_law_errors():
            outgoing = self._started(state).send(self.round, state)
        if not self._layout.is_computed:
            return float_or_vector(measurement(own, self._dimension, self.name))
        if isinstance(outgoing, dict):
            return {name: self._for_caller(message) for name, message in outgoing.items()} or None
        return self._for_caller(outgoing)

    def step(
        self,
        own: Any,
        heard: Mapping[Any, Any],
        signal: Any = NotImplemented,
        *,
        velocity: Any = None,
        ages: Mapping[Any, float] | None = None,
    ) -> Any:
        """Return the control `u` in `x += period * u`. `heard` maps neighbours' names to their messages.

        Leave out a neighbour from which nothing came. None, or a value that is not finite, counts as that.
        Under `[signal]`, `signal` is this round's reading. None, or one that is not finite, holds the last.
        For a vehicle `u` is its command, and `ages` may give the seconds since each message was sent.
        """
        if not isinstance(heard, Mapping):
            raise InputError(f'agent "{self.name}": heard should map neighbours\' names to their messages')
        state, measured = self._state(own), self._measured(velocity)
        late = self._ages({} if ages is None else ages)
        messages = (
            self._message(str(name), given, late.get(str(name), 0.0)) for name, given in heard.items()
        )
        received = dict(filter(None, messages))
        links = sorted(received)
        self._read(signal)
        self._velocity, self._angles = measured, state
        with self._wrapping_law_errors():
            law = self._started(state)
            law.send(self.round, state)
            control = law.respond(state, links, [received[link] for link in links])
            if not all(map(isfinite, control)):
                raise ValueError(f"the control {control} is not finite")
        self.round, self._before_send, self._velocity = self.round + 1, None, None
        return float_or_vector(control)

    def save(self) -> bytes:
        """Return the law's memory at the beginning of this round, for `restore`."""
        if self._before_send:
            return self._before_send
        with self._wrapping_law_errors():
            memory = {"round": self.round, "first_estimate": self._first_estimate}
            memory |= {"signal": self._signal} if self._signal else {}
            memory |= {"angles": self._angles} if self._setup.wrap else {}
            memory |= self._law.save() if self._law else {"laws": None}
            return packing.pack({"format": FORMAT, "of": self._identity, **memory})

    def restore(self, saved: bytes) -> None:
        """Go on from what `save` gave, in this controller or in another for the same agent and law."""
        source = f'the memory for agent "{self.name}"'
        memory = unpack_versioned(saved, source)
        if memory.get("of") != self._identity or not {"round", "first_estimate", "laws"} <= set(memory):
            raise InputError(
                f"{source}: was saved for another agent, law, step, dimension or set of neighbours"
            )
        self._law = self._first_estimate = self._before_send = self._velocity = None
        self.round, self._signal, self._angles = memory["round"], memory.get("signal"), memory.get("angles")
        if memory["laws"] is not None:
            with self._wrapping_law_errors():
                self._started(memory["first_estimate"]).restore(memory)

    @property
    def _identity(self) -> list[Any]:
        return [self._setup.name, self._setup.protocol, self.period, self._dimension, self._setup.neighbours]

    def _state(self, own: Any) -> list[float]:
        state: list[float] = (measurement(own, self._dimension, self.name) - self._part.offset).tolist()
        return each_nearest(state, self._angles or state, self._setup.wrap)

    def _measured(self, velocity: Any) -> list[float] | None:
        """Return this round's velocity: the one given, or else one that `send` was given."""
        is_vehicle = self._setup.velocity is not None
        given = measured_velocity(velocity, self._dimension, self.name, is_vehicle=is_vehicle)
        return given or self._velocity

    def _ages(self, given: Any) -> dict[str, float]:
        """Return the seconds by which the law moves each neighbour's position on."""
        ages = isinstance(given, Mapping) and {str(name): as_array(age, ()) for name, age in given.items()}
        if ages is False or not all(age is not None and isfinite(age) for age in ages.values()):
            raise InputError(f'agent "{self.name}": ages should map neighbours\' names to seconds')
        for name in ages:
            self._link(name)
        extrapolates = declared(self._setup.protocol).gives_acceleration and self.parameters["extrapolate"]
        return {name: float(age) for name, age in ages.items() if extrapolates and age is not None}

    def _read(self, signal: Any) -> None:
        check_signal(signal, self.name, follows=self._setup.follows_signals)
        if signal is None or signal is NotImplemented:
            return
        if (values := as_array(signal, (self._dimension,))) is None:
            wanted, shown = counted(self._dimension, "number"), shortened(repr(signal), 80)
            raise InputError(f'agent "{self.name}": its signal should be {wanted}, not {shown}')
        if all(map(isfinite, values)):
            self._signal = values.tolist()

    def _started(self, state: list[float]) -> AgentLaw:
        if self._law is None:
            self._first_estimate = state if self._part.estimate is None else self._part.estimate.tolist()
            self._law = start_law(self._setup, self._first_estimate, self._signal)
        if self._signal:
            self._law.read(self._signal)
        if self._setup.velocity:
            self._law.read_velocity(self._velocity)
        return self._law

    def _for_caller(self, message: Message) -> Any:
        return as_message(self._layout.split(message))

    def _link(self, name: str) -> int:
        if name not in self._links:
            remedy = suggest(name, self._links) if self._links else "it hears no one"
            raise InputError(f'agent "{self.name}" does not hear "{name}"; {remedy}')
        return self._links[name]

    def _message(self, name: str, given: Any, age: float) -> tuple[int, Message] | None:
        link = self._link(name)
        if (given := given.get(self.name) if isinstance(given, Mapping) else given) is None:
            return None
        count = self._layout.parts
        if (parts := as_array(given, (count, self._dimension))) is None:
            wanted = counted(self._dimension, "number")
            wanted = f"what its controller's send gave: {count} × {wanted}" if count > 1 else wanted
            shown = shortened(repr(given), 80)
            raise InputError(
                f'agent "{self.name}": the message from "{name}" should be {wanted}, not {shown}'
            )
        if not self._layout.is_computed:
            parts -= self._part.neighbour_offsets[link]
        if age:
            parts[0] += age * parts[1]
        return (link, message) if (message := self._layout.usable(parts)) else None

    @contextlib.contextmanager
    def _wrapping_law_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise plugin_failure(f'agent "{self.name}"', error) from error

    def __repr__(self) -> str:
        return f'<Controller: agent "{self.name}", {self._setup.protocol}, round {self.round}>'


def _part_of(scenario: Any, name: str | None) -> AgentPart:
    if isinstance(scenario, str | os.PathLike) and (part := AgentPart.read(Path(scenario))):
        if name not in (None, part.law.name):
            raise InputError(f'{scenario}: is the part of agent "{part.law.name}", not of "{name}"')
        return part
    try:
        from minergy.api.scenario import checked_of
    except ModuleNotFoundError as error:
        if missing := missing_library(error):
            remedy = "On the small install, give the file that Scenario.save_part wrote"
            raise ModuleNotFoundError(f"reading a scenario: {missing}. {remedy}", name=error.name) from None
        raise
    if name is None:
        raise InputError("name: say which of the scenario's agents this controller is")
    checked = checked_of(scenario)
    checked.check_listed("a Controller")
    return AgentPart.of(checked.plan, name)
