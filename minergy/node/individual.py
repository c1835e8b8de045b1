"""One agent in plain floats: what a process runs, and what the simulator runs for plug-ins."""

import contextlib
import signal
import threading
from array import array
from collections.abc import Iterator, Sequence
from math import isfinite
from typing import Any

import numpy as np

from minergy.node.arrays import Floats
from minergy.node.body import Body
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
        self._degree = len(self._names)
        self._built_in = plan.protocol in BUILT_IN
        self._plant: Plant | None = None
        saved: Checkpoint | None = control.unpack(checkpoint) if checkpoint else None
        try:
            state = saved["state"] if saved else plan.agents.state[0].tolist()
            super().__init__(plan, self._start_plant(plan, state, saved), _views(plan), now)
            for axis, memory in zip(self.axes, saved["laws"] if saved else (), strict=False):
                vars(axis.law).update(memory)
        except Exception as error:
            raise self._failure(error) from error
        for axis in self.axes:
            axis.heard = Heard(self._names, axis.part)

    def advance(self, now: int, links: Sequence[int], messages: Sequence[Message]) -> None:
        """Step on the messages that came over `links`, which are in rising order."""
        at, rates = now - self._drawn, []
        try:
            for axis in self.axes:
                noise, row, first = axis.link_noise, at * self._degree, axis.part.start
                values: list[float] = []
                for link in links:
                    values.append(messages[len(values)][first] + noise[row + link])
                if self._quanta:
                    values = list(map(_quantise, values, map(self._quanta.__getitem__, links)))
                # A plug-in may keep what it is given; a built-in law does not.
                heard = axis.heard if self._built_in else Heard(self._names, axis.part)
                heard.round, heard._links, heard._values, heard._messages = now, links, values, messages
                rate = float(axis.law.step(axis.own, heard)) + axis.process_noise[at]
                if self._plant:
                    rates.append(rate)
                else:
                    axis.state += self._step * rate
            if self._plant:
                if not all(map(isfinite, rates)):
                    raise ValueError(f"the control {rates} is not finite, and is kept from the plant")
                self._plant.actuate(_as_given(rates))
        except Exception as error:
            raise self._failure(error) from error

    def observe(self) -> list[float]:
        """The row of the trace: each coordinate's state and estimate in turn."""
        row: list[float] = []
        try:
            if self._plant:
                for axis, sensed in zip(self.axes, self._sense(self._plant), strict=True):
                    axis.state = sensed
            for axis in self.axes:
                row.append(axis.state)
                row.append(float(axis.law.estimate))
        except Exception as error:
            raise self._failure(error) from error
        return row

    def checkpoint(self) -> bytes:
        try:
            return control.pack(
                {
                    "state": [axis.state for axis in self.axes],
                    "laws": [_memory(axis.law) for axis in self.axes],
                    "plant": self._plant.save() if self._plant else None,
                }
            )
        except Exception as error:
            raise self._failure(error) from error

    def stop(self) -> None:
        """Make the plant safe, once."""
        plant, self._plant = self._plant, None
        if plant:
            try:
                with _sigterm_deferred():
                    plant.stop()
            except Exception as error:
                raise self._failure(error) from error

    def _send(self, law: Protocol, shared: float) -> list[float]:
        try:
            part = [float(value) for value in law.send(shared)]
            if len(part) != self.width:
                raise ValueError(f"send must return {self.width} values: one, and as many as `extras` says")
            if not self._built_in and isfinite(shared) and not all(map(isfinite, part)):
                raise ValueError(f"send returned {part}, but listeners drop a value that is not finite")
        except Exception as error:
            raise self._failure(error) from error
        return part

    def _start_plant(self, plan: Plan, state: list[float], saved: Checkpoint | None) -> list[float]:
        """The state to start from, which a plant has the last word on."""
        if not (chosen := plan.agents.plant.of(0)):
            return state
        initial = _as_given(np.add(state, self._offsets).tolist())
        self._plant = load_class(chosen["name"], Plant)(self.name, plan.step, initial, chosen["parameters"])
        if saved and saved["plant"] is not None:
            self._plant.restore(saved["plant"])
        return self._sense(self._plant)

    def _sense(self, plant: Plant) -> list[float]:
        sensed = plant.sense()
        values = np.ravel(np.asarray(sensed, dtype=np.float64))
        if sensed is None or len(values) != len(self._offsets):
            raise ValueError(f"sense must return {len(self._offsets)} number(s), not {sensed!r}")
        state: list[float] = (values - self._offsets).tolist()
        return state

    def _failure(self, error: Exception) -> PluginError:
        with contextlib.suppress(PluginError):  # the first fault is the one to show
            self.stop()
        return plugin_failure(f'agent "{self.name}"', error)

    def _series(self, values: Floats) -> Any:
        return array("d", values.tobytes())


@contextlib.contextmanager
def _sigterm_deferred() -> Iterator[None]:
    """A host sends SIGTERM when a run is cut short, which must not leave a device half stopped."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pending: list[int] = []
    earlier = signal.signal(signal.SIGTERM, lambda number, _: pending.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL if earlier is None else earlier)
        if pending:
            signal.raise_signal(signal.SIGTERM)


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
