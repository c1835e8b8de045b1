"""A user's program takes the place of a plant, and trades values with the agent's thread."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np

from minergy.model.agent import Agent
from minergy.model.columns import Choice
from minergy.model.plan import Plan
from minergy.model.plants.base import Plant
from minergy.node.processes.options import TERMINATED, Departure, Ending
from minergy.transport.pace import DEVICE_SECONDS


class Program:
    """The program's waits end with the agent's thread, and all of that thread's have deadlines."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self.plan: Plan | None = None
        self.agent: Agent | None = None
        self.departure: Departure | None = None
        self._patience = DEVICE_SECONDS
        self._looping = self._asked = self._over = self._owes_a_stop = False
        self._measurement: list[float] | None = None
        """It is kept until it is answered."""
        self.signal: Any = NotImplemented
        """What came with it, as `Plant.signal` gives it."""
        self.velocity: list[float] | None = None
        self._control: list[float] | None = None
        """None stands for zero."""

    # The program's side.

    def await_welcome(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self.plan or self._over)

    def await_round(self) -> bool:
        with self._changed:
            self._looping = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._asked or self._owes_a_stop or self._over)
            return self._asked or self._owes_a_stop

    def exchange(
        self, measurement: list[float], signal: Any, velocity: list[float] | None
    ) -> list[float] | None:
        with self._changed:
            if self._owes_a_stop or not self._asked:
                self._owes_a_stop = False
                return None
            self._measurement, self.signal, self._asked = measurement, signal, False
            self.velocity = velocity
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._measurement is None or self._over)
            return self._control

    def depart(self, departure: Departure) -> None:
        with self._changed:
            self.departure = self.departure or departure
            self._changed.notify_all()

    # The agent's side.

    def adopt(self, plan: Plan, patience: float) -> Plan:
        """Return the plan with this program as its plant."""
        plant = {"name": f"{__name__}:ProgramPlant", "parameters": {"program": self}, "hardware": True}
        with self._changed:
            self.plan, self._patience = plan, patience
            self._changed.notify_all()
        agents = replace(plan.agents, plant=Choice([plant], np.zeros(1, np.int64)))
        signals = plan.signals and replace(plan.signals, from_plant=np.ones(1, bool))
        return replace(plan, agents=agents, signals=signals)

    def await_loop(self) -> None:
        """Wait for the program's loop, so that the run does not start while it is setting itself up."""
        with self._changed:
            self._wait(lambda: self._looping, DEVICE_SECONDS)

    def take_measurement(self) -> list[float] | None:
        with self._changed:
            self._asked = self._measurement is None
            self._changed.notify_all()
            try:
                self._wait(lambda: self._measurement is not None, self._patience)
            finally:
                self._asked = False
            return self._measurement

    def answer(self, control: list[float] | None) -> None:
        """Give the control. None tells the program to stop its device, now or in a round of its own."""
        with self._changed:
            self._owes_a_stop |= self._measurement is None and self._control is not None
            self._measurement, self._control = None, control
            self._changed.notify_all()

    def end(self) -> None:
        with self._changed:
            self.answer(None)
            self._over = True

    def _wait(self, condition: Any, seconds: float) -> None:
        if not self._changed.wait_for(lambda: condition() or self.departure, seconds):
            self.departure = Departure(f"its program gave no measurement for {seconds:g} s")
        if not condition():
            raise Ending(TERMINATED)


class ProgramPlant(Plant):
    def sense(self) -> Any:
        return self.parameters["program"].take_measurement()

    def sense_velocity(self) -> Any:
        return self.parameters["program"].velocity

    def signal(self) -> Any:
        return self.parameters["program"].signal

    def actuate(self, control: Any) -> None:
        self.parameters["program"].answer(np.ravel(control).tolist())

    def stop(self) -> None:
        self.parameters["program"].answer(None)
