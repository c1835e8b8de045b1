"""One agent in plain floats: what a process runs, and what the simulator runs for plug-ins."""

import contextlib
from array import array
from collections.abc import Callable, Sequence
from math import isfinite
from typing import Any

import numpy as np

from minergy.common import packing
from minergy.common.plugins import PluginError, load_class, plugin_failure
from minergy.model.arrays import Floats
from minergy.model.dynamics import Dynamics
from minergy.model.laws import BUILT_IN, find_law
from minergy.model.laws.base import AgentInfo, Heard, Protocol
from minergy.model.plan import Plan
from minergy.model.plants.base import Plant

Message = Sequence[float]
Checkpoint = dict[str, Any]
"""`state`, each law's memory under `laws`, and what the `plant` saved."""
DeviceCall = Callable[[str], contextlib.AbstractContextManager[Any]]
"""Is entered with "starting" or "stopping" for as long as the plant does that."""


class Agent(Dynamics):
    """Each round: `measure`, `advance`, `observe`. Any fault of a plug-in comes out as a PluginError."""

    def __init__(
        self,
        plan: Plan,
        now: int,
        checkpoint: bytes | None = None,
        device_call: DeviceCall = contextlib.nullcontext,
    ) -> None:
        self._device_call = device_call
        self.name = plan.agents.names[0]
        self._names = plan.links.sender_names
        self._offsets: list[float] = plan.agents.offsets[0].tolist()
        self._quanta = plan.links.quantum.tolist() if plan.links.quantum.any() else None
        self._degree = len(self._names)
        self._built_in = plan.protocol in BUILT_IN
        self._plant: Plant | None = None
        saved: Checkpoint | None = packing.unpack(checkpoint) if checkpoint else None
        try:
            state = saved["state"] if saved else plan.agents.state[0].tolist()
            # One that has never played takes its first estimate from round 0, however late it comes.
            super().__init__(plan, self._start_plant(plan, state, saved), _views(plan), now if saved else 0)
            for coordinate, memory in zip(self.coordinates, saved["laws"] if saved else (), strict=False):
                vars(coordinate.law).update(memory)
        except Exception as error:
            raise self._failure(error) from error

    def advance(self, now: int, links: Sequence[int], messages: Sequence[Message]) -> None:
        """Step on the messages that came over `links`, which are in rising order."""
        at, rates = now - self._drawn, []
        try:
            for coordinate in self.coordinates:
                noise, row, first = coordinate.link_noise, at * self._degree, coordinate.part.start
                values: list[float] = []
                for link in links:
                    values.append(messages[len(values)][first] + noise[row + link])
                if self._quanta:
                    values = list(map(_quantise, values, map(self._quanta.__getitem__, links)))
                heard = Heard(self._names, coordinate.part, now, links, values, messages)
                rate = float(coordinate.law.step(coordinate.own, heard)) + coordinate.process_noise[at]
                if self._plant:
                    rates.append(rate)
                else:
                    coordinate.state += self._step * rate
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
                for coordinate, sensed in zip(self.coordinates, self._sense(self._plant), strict=True):
                    coordinate.state = sensed
            for coordinate in self.coordinates:
                row.append(coordinate.state)
                row.append(float(coordinate.law.estimate))
        except Exception as error:
            raise self._failure(error) from error
        return row

    def checkpoint(self) -> bytes:
        try:
            return packing.pack(
                {
                    "state": [coordinate.state for coordinate in self.coordinates],
                    "laws": [_memory(coordinate.law) for coordinate in self.coordinates],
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
                with self._device_call("stopping"):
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
        with self._device_call("starting"):
            build = load_class(chosen["name"], Plant)
            self._plant = build(self.name, plan.step, initial, chosen["parameters"])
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


def _views(plan: Plan) -> list[AgentInfo]:
    agents, links = plan.agents, plan.links
    link_parameters = {name: links.parameters.column(name) for name in find_law(plan.protocol).link_defaults}
    return [
        AgentInfo(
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
    return {name: value for name, value in vars(law).items() if packing.can_pack(value)}
