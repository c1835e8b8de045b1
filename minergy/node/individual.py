"""One agent in plain floats: what a process runs, and what the simulator runs for plug-ins."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from minergy.node.body import Body
from minergy.node.draws import Floats
from minergy.node.plan import Plan
from minergy.node.plant import Plant
from minergy.node.plugins import PluginError, load_class, plugin_failure
from minergy.node.protocols import BUILT_IN, find_protocol
from minergy.node.protocols.base import Agent, Protocol
from minergy.node.protocols.heard import Heard
from minergy.transport import control

Message = Sequence[float]
Checkpoint = dict[str, Any]
"""`state`, each law's memory under `laws`, and what the `plant` saved."""


class Individual(Body):
    """Each round: `speak`, `advance`, `observe`. Any fault of a plug-in comes out as a PluginError."""

    def __init__(self, plan: Plan, now: int, checkpoint: bytes | None = None) -> None:
        self.name = plan.agents.names[0]
        self._names = plan.links.sender_names
        self._offsets: list[float] = plan.agents.offsets[0].tolist()
        self._quanta = plan.links.quantum.tolist() if plan.links.quantum.any() else None
        self._checked = plan.protocol not in BUILT_IN
        self._plant: Plant | None = None
        saved: Checkpoint | None = control.unpack(checkpoint) if checkpoint else None
        try:
            self.state = saved["state"] if saved else plan.agents.state[0].tolist()
            self._start_plant(plan, saved)
            super().__init__(plan, self.state, _views(plan), now)
            for law, memory in zip(self.laws, saved["laws"] if saved else (), strict=False):
                vars(law).update(memory)
        except Exception as error:
            raise self._failure(error) from error
        self._parts = [slice(at, at + self.width) for at in range(0, self.width * len(self.laws), self.width)]

    def speak(self, now: int) -> list[float]:
        if not self._checked:
            return Body.speak(self, now)
        try:
            message = [float(value) for value in Body.speak(self, now)]
            if len(message) != self.width * len(self.laws):
                raise ValueError(f"send must return {self.width} values: one, and as many as `extras` says")
        except Exception as error:
            raise self._failure(error) from error
        return message

    def advance(self, now: int, links: Sequence[int], messages: Sequence[Message]) -> None:
        """Step on the messages that came over `links`, which are in rising order."""
        rates = []
        try:
            for coordinate, part in enumerate(self._parts):
                noise, first = self._link_noise[coordinate], part.start
                values = [messages[at][first] + noise[link] for at, link in enumerate(links)]
                if self._quanta:
                    values = [_quantise(values[at], self._quanta[link]) for at, link in enumerate(links)]
                heard = Heard(now, self._names, links, values, messages, part)
                rates.append(float(self._rate(coordinate, heard)))
            if self._plant:
                self._plant.actuate(_as_given(rates))
                return
        except Exception as error:
            raise self._failure(error) from error
        for coordinate, rate in enumerate(rates):
            self.state[coordinate] += self._step * rate

    def observe(self) -> list[float]:
        """The row of the trace: the state, then the estimate."""
        try:
            if self._plant:
                self._sense(self._plant)
            return self.state + [float(law.estimate) for law in self.laws]
        except Exception as error:
            raise self._failure(error) from error

    def checkpoint(self) -> bytes:
        try:
            plant = self._plant.save() if self._plant else None
            return control.pack(
                {"state": self.state, "laws": [_memory(law) for law in self.laws], "plant": plant}
            )
        except Exception as error:
            raise self._failure(error) from error

    def stop(self) -> None:
        """Make the plant safe, once."""
        plant, self._plant = self._plant, None
        if plant:
            try:
                plant.stop()
            except Exception as error:
                raise self._failure(error) from error

    def _start_plant(self, plan: Plan, saved: Checkpoint | None) -> None:
        if chosen := plan.agents.plant.of(0):
            initial = _as_given(
                [value + offset for value, offset in zip(self.state, self._offsets, strict=True)]
            )
            self._plant = load_class(chosen["name"], Plant)(
                self.name, plan.step, initial, chosen["parameters"]
            )
            if saved and saved["plant"] is not None:
                self._plant.restore(saved["plant"])
            self._sense(self._plant)

    def _sense(self, plant: Plant) -> None:
        sensed = plant.sense()
        values = np.ravel(np.asarray(sensed, dtype=np.float64))
        if sensed is None or len(values) != len(self._offsets):
            raise ValueError(f"sense must return {len(self._offsets)} number(s), not {sensed!r}")
        self.state = (values - self._offsets).tolist()

    def _failure(self, error: Exception) -> PluginError:
        with contextlib.suppress(PluginError):  # the first fault is the one to show
            self.stop()
        return plugin_failure(f'agent "{self.name}"', error)

    def _per_agent(self, values: Floats) -> Any:
        return values[..., 0].tolist()

    def _per_link(self, values: Floats) -> Any:
        return values.tolist()


def _views(plan: Plan) -> list[Agent]:
    agents, links = plan.agents, plan.links
    link_parameters = {
        name: links.parameters.column(name) for name in find_protocol(plan.protocol).link_defaults
    }
    return [
        Agent(
            name=agents.names[0],
            coordinate=coordinate,
            step=plan.step,
            parameters=agents.parameters.of(0),
            neighbours=links.sender_names,
            weights=links.weights,
            link_parameters=link_parameters,
            neighbour_degrees=links.sender_degrees,
            listeners=int(agents.listeners[0]),
        )
        for coordinate in range(plan.dimension)
    ]


def _as_given(values: list[float]) -> float | list[float]:
    return values[0] if len(values) == 1 else values


def _quantise(value: float, quantum: float) -> float:
    return round(value / quantum, 0) * quantum if quantum else value


def _memory(law: Protocol) -> dict[str, Any]:
    if law.memory is not None:
        return {name: getattr(law, name) for name in law.memory}
    return {name: value for name, value in vars(law).items() if control.can_pack(value)}
