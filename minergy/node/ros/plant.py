"""The plant drives a ROS 2 robot. A thread watches it, so that a stop does not wait for a round."""

import contextlib
import math
import threading
import time
from typing import Any

from minergy.model.plants.drive import Command
from minergy.model.plants.robot import DeviceFault, Robot
from minergy.node.ros.poses import Poses
from minergy.node.ros.topics import Topics

_WATCH_EVERY = 0.02
_REPEAT_AFTER = 0.15  # a base's own watchdog must not stop it within a long round
_MISSED_ROUNDS = 3
_LAST_ZEROS = 3  # a subscriber that is not reliable acknowledges nothing
_ACKNOWLEDGEMENT_SECONDS = 2.0


class Ros2(Robot):
    hardware = True

    def start(self) -> None:
        super().start()
        self._topics = Topics(self.parameters, self.name)
        self._lock, self._stopping = threading.Lock(), threading.Event()
        self._command = Command()
        self._poses = Poses(self.parameters)
        self._commanded = self._sent = -math.inf
        """When the agent last gave a command, and when one was last sent."""
        self._intervention: str | None = None
        """Why the watcher has stopped the robot since the last round."""
        self._fault: Exception | None = None
        self._await_robot()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def sense(self) -> list[float]:
        if self._fault:
            raise self._fault
        with self._lock:
            self._take_pose()
        return super().sense()

    def reason_to_halt(self) -> str | None:
        with self._lock:
            self._take_pose()
            earlier, self._intervention = self._intervention, None
            return self._danger() or earlier

    def actuate(self, control: Any) -> None:
        with self._lock:
            self._commanded = time.monotonic()
            self._send(self.command_for(control))

    def stop(self) -> None:
        self._stopping.set()
        self._watcher.join(_ACKNOWLEDGEMENT_SECONDS)
        for _ in range(_LAST_ZEROS):
            self._send(Command())
            time.sleep(_WATCH_EVERY)
        self._topics.await_acknowledgement(_ACKNOWLEDGEMENT_SECONDS)
        self._topics.close()

    def save(self) -> list[Any]:
        with self._lock:
            return self._poses.save(time.monotonic(), time.time_ns())

    def restore(self, saved: Any) -> None:
        with self._lock:
            self._poses.restore(saved, time.monotonic(), time.time_ns())
            self.pose = self._poses.pose

    def _await_robot(self) -> None:
        topics, seconds = self._topics, self.parameters["wait"]
        deadline, zeroed = time.monotonic() + seconds, False
        while not (zeroed and math.isfinite(self._poses.newest.arrived)) and time.monotonic() < deadline:
            time.sleep(_WATCH_EVERY)
            self._take_pose()
            if not zeroed and (zeroed := topics.has_subscriber):
                self._send(Command())  # a process that was killed may have left it moving
        faults = []
        if math.isinf(self._poses.newest.arrived):
            advice = "those that came have no orientation, or are not finite"
            advice = advice if topics.unusable else topics.advice("pose")
            faults.append(f"no pose arrived on {topics.names['pose']} in {seconds:g} s; {advice}")
        if not zeroed:
            faults.append(f"nobody subscribes to {topics.names['command']}; {topics.advice('command')}")
        if faults:
            topics.close()
            raise DeviceFault(". Also, ".join(faults))

    def _watch(self) -> None:
        try:
            while not self._stopping.wait(_WATCH_EVERY):
                with self._lock:
                    self._take_pose()
                    if any(self._command) and (reason := self._danger() or self._neglect()):
                        self._intervention = reason
                        self._send(Command())
                    elif time.monotonic() > self._sent + _REPEAT_AFTER:
                        self._send(self._command)
        except Exception as error:
            self._fault = error
            with contextlib.suppress(Exception):
                self._send(Command())

    def _danger(self) -> str | None:
        names, timeout = self._topics.names, self.parameters["pose_timeout"]
        if self._poses.fault:
            return self._poses.fault
        if time.monotonic() > self._poses.newest.arrived + timeout:
            pose = "finite pose with an orientation" if self._topics.unusable else "new pose"
            return f"no {pose} has come on {names['pose']} for {timeout:g} s"
        if not self._topics.has_subscriber:
            return f"nobody subscribes to {names['command']} any more"
        return self.off_limits(self.pose)

    def _neglect(self) -> str | None:
        seconds = max(self.parameters["pose_timeout"], _MISSED_ROUNDS * self.step)
        overdue = time.monotonic() > self._commanded + seconds
        return f"its agent played no round for {seconds:g} s" if overdue else None

    def _take_pose(self) -> None:
        if taken := self._topics.take_pose():
            self._poses.add(*taken, time.monotonic(), time.time_ns())
            self.pose, self.warning = self._poses.pose, self._poses.warning

    def _send(self, command: Command) -> None:
        self._command, self._sent = command, time.monotonic()
        self._topics.send(command, self._poses.command_stamp(self._sent, time.time_ns()))
