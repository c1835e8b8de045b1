"""A drive turns a planar robot's wanted velocity into a command, and says what that command does."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

_MARGIN = 1 + 1e-12  # so that rounding cannot take a command past its limit


class Pose(NamedTuple):
    x: float
    y: float
    heading: float


class Command(NamedTuple):
    """A command is given in the robot's own frame."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0


def rotated(x: float, y: float, angle: float) -> tuple[float, float]:
    cosine, sine = math.cos(angle), math.sin(angle)
    return cosine * x - sine * y, sine * x + cosine * y


class Drive:
    """A unicycle cannot move sideways, but a point `lookahead` in front of its axle can. That is its state.

    A holonomic robot has a `lookahead` of 0, and never turns.
    """

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._lookahead: float = parameters["lookahead"] if parameters["drive"] == "unicycle" else 0.0
        self._max_speed: float = parameters["max_speed"] or math.inf
        self._max_turn_rate: float = parameters["max_turn_rate"]

    def point(self, pose: Pose) -> list[float]:
        ahead = rotated(self._lookahead, 0.0, pose.heading)
        return [pose.x + ahead[0], pose.y + ahead[1]]

    def pose_at(self, point: Sequence[float], heading: float) -> Pose:
        ahead = rotated(self._lookahead, 0.0, heading)
        return Pose(point[0] - ahead[0], point[1] - ahead[1], heading)

    def command(self, heading: float, velocity: Sequence[float]) -> Command:
        """Convert a velocity. At a limit all of it is scaled down, so that the point keeps its direction."""
        forward, left = rotated(velocity[0], velocity[1], -heading)
        left, turn = (0.0, left / self._lookahead) if self._lookahead else (left, 0.0)
        excess = _MARGIN * max(math.hypot(forward, left) / self._max_speed, abs(turn) / self._max_turn_rate)
        return Command(*(part / max(1.0, excess) for part in (forward, left, turn)))

    def velocity(self, heading: float, command: Command) -> list[float]:
        """Return the velocity that a command gives the point."""
        return [*rotated(command.forward, command.left + self._lookahead * command.turn, heading)]


def moved(pose: Pose, command: Command, seconds: float) -> Pose:
    """Integrate a constant command along its exact arc."""
    half = command.turn * seconds / 2
    chord = seconds * (math.sin(half) / half if half else 1.0)
    across, up = rotated(command.forward * chord, command.left * chord, pose.heading + half)
    return Pose(pose.x + across, pose.y + up, pose.heading + 2 * half)
