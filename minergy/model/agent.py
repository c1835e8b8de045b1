"""An agent plays its rounds in plain floats, in a process of its own or in a simulation of plug-ins."""

import contextlib
from array import array
from collections.abc import Callable, Sequence
from math import isfinite, nan
from typing import Any, cast

import numpy as np

from minergy.common import packing
from minergy.common.plugins import PluginError, load_class, plugin_failure
from minergy.model.agent_law import LawSetup, start_law, tells_listeners_apart
from minergy.model.angles import each_nearest, wrapped
from minergy.model.arrays import Floats
from minergy.model.dynamics import Dynamics
from minergy.model.messages import Message, MessageLayout
from minergy.model.plan import Plan
from minergy.model.plants.base import Plant
from minergy.model.plants.response import ResponseCheck
from minergy.model.plants.robot import DeviceFault, Robot
from minergy.model.radio.send_queue import SendQueue
from minergy.model.signals.sensor import Sensor

Checkpoint = dict[str, Any]
"""`state`, each law's memory under `laws`, a leader's `route`, a radio's `queue`, `sensor`, `plant`
and a vehicle's `motion`.
"""
DeviceCall = Callable[[str], contextlib.AbstractContextManager[Any]]
"""Is entered with "starting" or "stopping" for as long as the plant does that."""


class Agent(Dynamics):
    """An agent calls `measure`, `advance` and `observe` in each round. A plug-in's fault is a PluginError."""

    def __init__(
        self,
        plan: Plan,
        now: int,
        checkpoint: bytes | None = None,
        device_call: DeviceCall = contextlib.nullcontext,
        *,
        replayed: bool = False,
    ) -> None:
        """Start in round `now`. An agent that is `replayed` asks no device for its signal."""
        self._device_call, self._wrap = device_call, plan.wrap
        self.name = plan.agents.names[0]
        self._offsets: list[float] = plan.agents.offsets[0].tolist()
        self._distortions = plan.impairments.distortions
        self._degree = len(plan.links.sender_names)
        self._listeners = plan.listener_names if MessageLayout.of(plan).by_link else None
        self._silence = [nan] * MessageLayout.of(plan).width
        self._plant: Plant | None = None
        self._body: Plant | None = None
        """The plant, unless that only reads a signal."""
        self.sensor: Sensor | None = None
        self._queue = SendQueue.of(plan)
        self._one_message = plan.one_message_a_frame
        self.halts: list[tuple[int, str | None]] = []
        """A robot's first round, and each in which it was halted or released, with why it stood still."""
        self.control: list[float] = []
        """The latest, before any process noise."""
        self._taken: tuple[Sequence[int], list[list[float]], Sequence[Message]] = (), [], ()
        saved: Checkpoint | None = packing.unpack(checkpoint) if checkpoint else None
        try:
            state = saved["state"] if saved else plan.agents.state[0].tolist()
            state, signal = self._start_plant(plan, state, saved), None
            if plan.signals:
                asked = self._plant and plan.signals.from_plant[0] and not replayed
                device = self._plant.signal if self._plant and asked else None
                self.sensor = Sensor(plan, device, saved["sensor"] if saved else None)
                signal = plan.signals.first[0].tolist() if replayed else self.sensor.first_reading(now)
                state = signal if plan.signals.sets_state[0] and not (saved or self._body) else state
            # One that has never played takes its first estimate from round 0, however late it comes.
            super().__init__(plan, state, now if saved else 0)
            self.law = start_law(LawSetup.of(plan), self.first_estimates, signal)
            if saved:
                self.law.restore(saved)
                for coordinate, motion in zip(self.coordinates, saved.get("motion", ()), strict=False):
                    coordinate.velocity, coordinate.acceleration = motion
                if self._queue:
                    self._queue.restore(saved.get("queue"))
            self._robot: Robot | None = self._plant if isinstance(self._plant, Robot) else None
        except Exception as error:
            raise self._failure(error) from error
        self._measures_velocity = bool(plan.vehicles and plan.vehicles.measures_velocity[0])
        self._has_stepped = False
        real = plan.agents.has_hardware and self._body and not plan.coasts
        self._response: ResponseCheck | None = (
            ResponseCheck(plan.step, is_robot=bool(self._robot)) if real else None
        )

    @property
    def warnings(self) -> list[str]:
        """Of its device, each to follow the agent's name."""
        return [source.warning for source in (self._robot, self._response) if source and source.warning]

    @property
    def place(self) -> list[float]:
        """Where it truly is, or where its plant has sensed it."""
        return [one.state + offset for one, offset in zip(self.coordinates, self._offsets, strict=True)]

    @property
    def measured_velocity(self) -> list[float] | None:
        return [one.velocity for one in self.coordinates] if self._measures_velocity else None

    def heard(self) -> dict[int, Floats]:
        """Return by link the rows of each message in the latest step, as a device would have them."""
        links, values, messages = self._taken
        found = {
            link: self.layout.split(message).copy() for link, message in zip(links, messages, strict=True)
        }
        for at, (link, rows) in enumerate(found.items()):
            rows[0] = [one[at] for one in values]
            if not self.layout.is_computed:
                rows += self.plan.sender_offsets[link]
        return found

    def measure(self, now: int) -> Message:
        """Measure, and give this round's message; if the law sends by link, each listener's in turn."""
        try:
            if self.sensor:
                self.law.read(self.sensor.read(now))
            if self.plan.vehicles:
                self.law.read_velocity(self.measured_velocity)
            outgoing = self.law.send(now, self.sense(now))
            if self._one_message and tells_listeners_apart(outgoing):
                raise ValueError(
                    "send has begun to give its listeners a message each, for which the radio's frames have "
                    "no room; set `sends_by_link = True` in its class, or radio.broadcast = false"
                )
        except Exception as error:
            raise self._failure(error) from error
        if self._listeners is None:
            return cast(Message, outgoing)
        if isinstance(outgoing, dict):
            each = [value for name in self._listeners for value in outgoing.get(name, self._silence)]
        else:
            each = list(outgoing) * len(self._listeners)
        return self._queue.release(now, each) if self._queue else each

    def advance(
        self, now: int, links: Sequence[int], messages: Sequence[Message], ages: Sequence[int] = ()
    ) -> None:
        """Step on the messages that came over `links`, which are in rising order. `ages` are every link's."""
        at, own, heard, rates = now - self._drawn, [], [], []
        try:
            for coordinate in self.coordinates:
                noise, row, first = coordinate.link_noise, at * self._degree, coordinate.part.start
                values: list[float] = []
                for link in links:
                    values.append(messages[len(values)][first] + noise[row + link])
                for impairment in self._distortions:
                    values = impairment.distort_some(values, links)
                if ages and (seconds := self._seconds_per_age) is not None:
                    values = [
                        value + ages[link] * seconds.item(link) * message[first + 1]
                        for value, link, message in zip(values, links, messages, strict=True)
                    ]
                own.append(coordinate.own)
                heard.append(values)
            controls = self.law.step(own, links, heard, messages)
            if self._robot:
                controls = self.law.steer(own, controls, self._robot.attainable)
                if not self.halts or self.halts[-1][1] != self._robot.halted:
                    self.halts.append((now, self._robot.halted))
            elif self.law.is_steered:
                controls = self.law.steer(own, controls)
            self.control, self._taken = controls, (links, heard, messages)
            for coordinate in self.coordinates:
                rate = controls[coordinate.index] + coordinate.process_noise[at]
                if self._body or self.plan.vehicles:
                    rates.append(rate)
                else:
                    coordinate.state += self._step * rate
            if self._body:
                if not all(map(isfinite, rates)):
                    raise ValueError(f"the control {rates} is not finite, and is kept from the plant")
                self._body.actuate(_as_given(rates))
                self._has_stepped = True
                if self._response and self._robot and self._robot.halted:
                    self._response.reset()
                elif self._response:
                    self._response.add([coordinate.state for coordinate in self.coordinates], rates)
            elif rates:
                for one, motion in zip(self.coordinates, self.driven(rates), strict=True):
                    one.state, one.velocity, one.acceleration = motion
        except Exception as error:
            raise self._failure(error) from error

    def observe(self) -> list[float]:
        """Return the row of the trace: each coordinate's state, estimate and any velocity in turn."""
        row: list[float] = []
        try:
            if self._body:
                self._follow(self._body)
            for coordinate in self.coordinates:
                row.append(coordinate.state)
                row.append(self.law.estimate(coordinate.index))
                if self.plan.vehicles:
                    row.append(coordinate.velocity)
        except Exception as error:
            raise self._failure(error) from error
        return row

    def checkpoint(self) -> bytes:
        try:
            state = [coordinate.state for coordinate in self.coordinates]
            saved = {"state": state, **self.law.save(), "plant": self._plant.save() if self._plant else None}
            if self.plan.vehicles:
                saved["motion"] = [[one.velocity, one.acceleration] for one in self.coordinates]
            if self.sensor:
                saved["sensor"] = self.sensor.save()
            return packing.pack(saved | {"queue": self._queue.save()} if self._queue else saved)
        except Exception as error:
            raise self._failure(error) from error

    def stop(self) -> None:
        """Make the plant safe, once."""
        plant, self._plant, self._body = self._plant, None, None
        if plant:
            try:
                with self._device_call("stopping"):
                    plant.stop()
            except Exception as error:
                raise self._failure(error) from error

    def _start_plant(self, plan: Plan, state: list[float], saved: Checkpoint | None) -> list[float]:
        """Start the plant, and return the first state, on which a plant has the last word."""
        if not (chosen := plan.agents.plant.of(0)):
            return state
        initial = _as_given(wrapped(np.add(state, self._offsets).tolist(), self._wrap))
        with self._device_call("starting"):
            build = load_class(chosen["name"], Plant)
            self._plant = build(self.name, plan.step, initial, chosen["parameters"])
            if saved and saved["plant"] is not None:
                self._plant.restore(saved["plant"])
            if plan.signals and build.sense is Plant.sense and build.signal is not Plant.signal:
                return state
            self._body = self._plant
            return self._read_plant(self._plant, state)

    def _follow(self, plant: Plant) -> None:
        """Take the state from the plant. Unless it measures one, the velocity is the law's or the move's."""
        before = [one.state for one in self.coordinates]
        for coordinate, sensed in zip(self.coordinates, self._read_plant(plant, before), strict=True):
            coordinate.state = sensed
        if not self.plan.vehicles:
            return
        measured = plant.sense_velocity()
        lacking = measured is None or measured is NotImplemented
        velocity = [nan] if lacking else self._checked(measured, "sense_velocity").tolist()
        self._measures_velocity = all(map(isfinite, velocity))
        if not self._measures_velocity:
            if not self._has_stepped:
                return
            moves = (
                (one.state - old) / self._step for one, old in zip(self.coordinates, before, strict=True)
            )
            velocity = self.law.estimated_velocity() or [*moves]
        for coordinate, part in zip(self.coordinates, velocity, strict=True):
            coordinate.velocity = part

    def _read_plant(self, plant: Plant, before: list[float]) -> list[float]:
        state = self._checked(plant.sense(), "sense") - self._offsets
        return each_nearest(state.tolist(), before, self._wrap)

    def _checked(self, sensed: Any, method: str) -> Floats:
        values = np.ravel(np.asarray(sensed, dtype=np.float64))
        if sensed is None or len(values) != len(self._offsets):
            raise ValueError(f"{method} must return {len(self._offsets)} number(s), not {sensed!r}")
        return values

    def _failure(self, error: Exception) -> PluginError:
        with contextlib.suppress(PluginError):  # the first fault is the one to show
            self.stop()
        if isinstance(error, DeviceFault):
            return PluginError(f'agent "{self.name}": {error}')
        return plugin_failure(f'agent "{self.name}"', error)

    def _series(self, values: Floats) -> Any:
        return array("d", values.tobytes())


def _as_given(values: list[float]) -> float | list[float]:
    return values[0] if len(values) == 1 else values
