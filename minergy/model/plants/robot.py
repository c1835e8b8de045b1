"""The built-in plants share this base class, and one of them is simulated."""

from typing import Any

from minergy.model.plants.base import Plant
from minergy.model.plants.drive import Command, Drive, Pose, moved

FOR_GOOD = ", so it is halted for good"
"""The end of the reason for a halt after which nobody knows where the robot is."""


class DeviceFault(Exception):
    """A built-in plant cannot go on. The message is for its user, and needs no traceback."""


class Robot(Plant):
    """A robot tells the law what it can do of a control, and stands still when it has a reason to."""

    pose: Pose
    warning: str | None = None
    """A warning for the summary, to follow the agent's name."""

    def start(self) -> None:
        self.drive = Drive(self.parameters)
        self.halted: str | None = None
        """Why it was commanded zero in the latest round."""

    def sense(self) -> list[float]:
        return self.drive.point(self.pose)

    def attainable(self, control: list[float]) -> list[float]:
        """Return the part of a control that the robot can follow. Call it once a round, before `actuate`."""
        self.halted = self.reason_to_halt()
        return self.drive.velocity(self.pose.heading, self.command_for(control))

    def command_for(self, control: list[float]) -> Command:
        return Command() if self.halted else self.drive.command(self.pose.heading, control)

    def reason_to_halt(self) -> str | None:
        return self.off_limits(self.pose)

    def off_limits(self, pose: Pose) -> str | None:
        if fence := self.parameters["fence"]:
            for corner in (self.drive.point(pose), pose[:2]):
                if not all(
                    low <= at <= high for low, at, high in zip(fence[0], corner, fence[1], strict=True)
                ):
                    return "it is outside its fence"
        return None


class SimulatedRobot(Robot):
    def start(self) -> None:
        super().start()
        self.pose = self.drive.pose_at(self.initial, self.parameters["heading"])

    def actuate(self, control: Any) -> None:
        self.pose = moved(self.pose, self.command_for(control), self.step)

    def save(self) -> list[float]:
        return list(self.pose)

    def restore(self, saved: Any) -> None:
        self.pose = Pose(*saved[:3])  # a real robot saves more
