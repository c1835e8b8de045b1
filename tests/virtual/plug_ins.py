"""A device that is its own witness, and a law that chooses to whom it speaks."""

from dataclasses import dataclass

import numpy as np

import minergy
from tests.rigs.devices import DeviceLog
from tests.virtual.world import Process

DEVICE, CHOOSY = f"{__name__}:Device", f"{__name__}:Choosy"


@dataclass
class Life(DeviceLog):
    process: Process


class Device(minergy.Plant):
    """An integrator. Its machine's `device` has the seconds that each call takes, and `lives` its log."""

    hardware = True

    def start(self):
        self.state, self.process = np.array(self.initial), Process.running()
        self.life = Life(self.process)
        self.process.machine.lives.append(self.life)
        self._take_time("start")

    def sense(self):
        return self.state

    def actuate(self, control):
        assert self.life.calls == ["start", "start done"]
        self.state = self.state + self.step * np.array(control)
        self.life.times.append(self.process.world.now)
        self.life.states.append(float(self.state.flat[0]))
        if seconds := self.process.machine.device.get("step"):
            self.process.sleep(seconds)

    def stop(self):
        self._take_time("stop")

    def _take_time(self, call):
        process, device = self.process, self.process.machine.device
        process.check_alive()
        self.life.calls.append(call)
        process.holds_the_interpreter = device.get("blocking", False)
        process.sleep(device.get(call, 0.0))
        process.holds_the_interpreter = False
        self.life.calls.append(f"{call} done")


class Choosy(minergy.Protocol):
    def start(self):
        self.sent = 0

    def send(self, shared):
        self.sent += 1
        chosen = [name for name in self.agent.listener_names if self.agent.random.random() < 0.7]
        return dict.fromkeys(chosen, shared + self.sent / 1000)

    def step(self, own, heard):
        return 0.3 * sum((value - own for value in heard.values()), 0.0)
