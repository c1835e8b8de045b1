"""A robot's poses are checked for whether they can be true, and for what their stamps say of its clock."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from minergy.common.phrases import number
from minergy.model.plants.drive import Pose, rotated
from minergy.model.plants.robot import FOR_GOOD

_RADIANS_PER_METRE = 2.0  # of max_jump
_ZERO = 1e-3  # metres or radians: where odometry starts
_CLEAR_OF_ZERO = 0.05  # metres
_FAR_CLOCK = 0.25  # seconds: half of diff_drive_controller's timeout
_FAR_POSES = 5  # in a row, since one may just be late


class Fix(NamedTuple):
    """A fix is one pose, in the robot's own frame."""

    pose: Pose
    stamp: int
    """In nanoseconds; 0 if its driver gives none."""
    arrived: float
    """By this host's monotonic clock."""


class Poses:
    """The caller hands in the time: `now` by the monotonic clock, and `wall` in nanoseconds."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters = parameters
        self.newest = self._trusted = Fix(Pose(0.0, 0.0, 0.0), 0, -math.inf)
        self.fault: str | None = None
        """Why no pose is believed any more."""
        self.warning: str | None = None
        self._far_poses = 0

    @property
    def pose(self) -> Pose:
        """The last that could be true, in the frame that all agents share."""
        origin, own = Pose(*self._parameters["origin"]), self._trusted.pose
        x, y = rotated(own.x, own.y, origin.heading)
        return Pose(origin.x + x, origin.y + y, origin.heading + own.heading)

    def add(self, pose: Pose, stamp: int, now: float, wall: int) -> None:
        """Take a pose, unless its stamp is the last one's: a driver that has lost its robot may repeat."""
        if stamp and stamp == self.newest.stamp:
            return
        self.newest = Fix(pose, stamp, now)
        self._judge_newest()
        self._compare_clocks(1e-9 * (stamp - wall) if stamp else 0.0)

    def command_stamp(self, now: float, wall: int) -> int:
        choice, newest = self._parameters["command_stamp"], self.newest
        if choice == "pose" and newest.stamp:
            return newest.stamp + int(1e9 * (now - newest.arrived))
        return 0 if choice == "zero" else wall

    def save(self, now: float, wall: int) -> list[Any]:
        """Save the state, beginning with the pose, which is all that a simulated robot takes from it."""
        own, stamp, arrived = self._trusted
        return [*self.pose, list(own), stamp, 1e-9 * wall - (now - arrived), self.fault]

    def restore(self, saved: list[Any], now: float, wall: int) -> None:
        """Restore the last pose of the agent's earlier life, from which the newest must follow."""
        own, stamp, arrived, self.fault = saved[3:]
        self._trusted = Fix(Pose(*own), stamp, now - (1e-9 * wall - arrived))
        self._judge_newest()

    def _judge_newest(self) -> None:
        if not self.fault and math.isfinite(self._trusted.arrived):
            reason = self._discontinuity(self._trusted, self.newest)
            self.fault = reason and reason + FOR_GOOD
        if not self.fault:
            self._trusted = self.newest

    def _discontinuity(self, last: Fix, new: Fix) -> str | None:
        limits, slack = self._parameters, self._parameters["max_jump"]
        if new.stamp < last.stamp:
            return f"the stamp of its poses went back by {number(1e-9 * (last.stamp - new.stamp), 3)} s"
        # Poses that were held up come in a burst, and a simulator's clock may run fast.
        seconds = max(0.0, new.arrived - last.arrived, 1e-9 * (new.stamp - last.stamp) if last.stamp else 0.0)
        distance = math.dist(last.pose[:2], new.pose[:2])
        angle = abs(math.remainder(new.pose.heading - last.pose.heading, math.tau))
        angle_slack = _RADIANS_PER_METRE * slack
        # A driver takes so long to restart that the robot could have driven back to zero meanwhile.
        from_zero = math.hypot(*new.pose[:2])
        turned_to_zero = abs(new.pose.heading) < _ZERO and angle > angle_slack
        at_zero = from_zero < _ZERO and (distance > _CLEAR_OF_ZERO or turned_to_zero)
        near_zero = seconds > limits["pose_timeout"] and distance > max(slack, 3 * from_zero)
        if at_zero or near_zero:
            return "its pose started again from zero, as after a restart of its driver"
        beyond = f"in {number(seconds, 2)} s, more than its limits and plant.max_jump allow"
        if distance > limits["max_speed"] * seconds + slack:
            return f"its pose jumped by {number(distance, 3)} m {beyond}"
        if angle > limits["max_turn_rate"] * seconds + angle_slack:
            return f"its heading jumped by {number(angle, 3)} radians {beyond}"
        return None

    def _compare_clocks(self, ahead: float) -> None:
        """Warn if the robot's clock is far from this host's. Nothing tells which the base goes by."""
        choice = self._parameters["command_stamp"]
        self._far_poses = self._far_poses + 1 if abs(ahead) > _FAR_CLOCK else 0
        stamped = self._parameters["command_type"] == "TwistStamped" and choice != "zero"
        if stamped and self._far_poses == _FAR_POSES and not self.warning:
            self.warning = (
                f"gets poses stamped {number(abs(ahead), 2)} s {'ahead of' if ahead > 0 else 'behind'} its "
                f"host's clock, and stamps its commands by the {choice} clock. A base that goes by the other "
                'ignores them, or brakes late; synchronise the clocks, or set plant.command_stamp = "zero"'
            )
