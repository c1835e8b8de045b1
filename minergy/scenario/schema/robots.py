"""This module defines `[leader]` and the keys of the built-in plants. docs/robots.md is the reference."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from minergy.readers.schema_fields import Name, NonNegative, Section
from minergy.scenario.schema.vehicle import VEHICLE, VehicleSpec

_Coordinate = Annotated[float, Field(ge=-1e100, le=1e100)]
_Size = Annotated[float, Field(ge=1e-9, le=1e9)]
_Point = _Coordinate | Annotated[list[_Coordinate], Field(min_length=1)]
_Corner = Annotated[list[_Coordinate], Field(min_length=2, max_length=2)]


class LeaderSpec(Section):
    """An agent that hears no one, and moves at a velocity or along waypoints."""

    agent: Name
    """Its name."""
    velocity: _Point | None = None
    """Per second: a number, or one for each coordinate."""
    waypoints: Annotated[list[_Point], Field(min_length=1)] | None = None
    """Places that it goes to in turn, in straight lines from where it starts."""
    speed: _Size | None = None
    """Along the waypoints."""
    loop: bool = False
    """Go from the last waypoint to the first again, in place of stopping."""
    gain: NonNegative = 1.0
    """Per second: how quickly it returns to its route."""
    acceleration: _Size | None = None
    """For a vehicle that is commanded by acceleration: how hard it gathers speed and brakes."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.velocity is None) == (self.waypoints is None):
            raise ValueError("give exactly one of velocity and waypoints")
        if self.waypoints and self.speed is None:
            raise ValueError("waypoints need a speed; add speed = 0.1, for example")
        if not self.waypoints and (self.speed or self.loop):
            raise ValueError(f"{'speed' if self.speed else 'loop'} has no effect with a velocity; remove it")
        return self


class UnicycleSpec(Section):
    """A robot that drives forwards and backwards, and turns."""

    max_speed: _Size | None = None
    """The largest speed that is commanded; by default protocol.max_speed."""
    max_turn_rate: _Size = 1.5
    """In radians per second."""
    lookahead: _Size = 0.1
    """The state is the point this far in front of the axle."""
    heading: Annotated[float, Field(ge=-1e6, le=1e6)] = 0.0
    """At the start of a simulation, in radians from the first axis."""
    fence: Annotated[list[_Corner], Field(min_length=2, max_length=2)] | None = None
    """[[least x, least y], [greatest x, greatest y]]. Outside it, the robot is commanded zero."""

    @field_validator("fence")
    @classmethod
    def _encloses(cls, fence: list[list[float]] | None) -> list[list[float]] | None:
        if fence and not (fence[0][0] < fence[1][0] and fence[0][1] < fence[1][1]):
            raise ValueError("encloses nothing; write it as [[least x, least y], [greatest x, greatest y]]")
        return fence


class Ros2Spec(UnicycleSpec):
    """A robot behind two ROS 2 topics."""

    drive: Literal["unicycle", "holonomic"] = "unicycle"
    """Whether it must turn to go sideways."""
    namespace: str = "/{name}"
    """Of topics that do not begin with a slash. {name} stands for the agent's, here and in both topics."""
    pose_topic: str = "odom"
    """Where its poses come from."""
    pose_type: Literal["Odometry", "PoseStamped", "PoseWithCovarianceStamped"] = "Odometry"
    """Their message type."""
    command_topic: str = "cmd_vel"
    """Where its commands go."""
    command_type: Literal["Twist", "TwistStamped"] = "Twist"
    """Their message type."""
    command_stamp: Literal["pose", "host", "zero"] = "pose"
    """The stamp of a TwistStamped: by the clock of the poses, by the host's, or zero."""
    origin: Annotated[list[_Coordinate], Field(min_length=3, max_length=3)] = Field(default=[0.0, 0.0, 0.0])
    """x, y and heading of the frame of its poses, in the frame that all agents share."""
    pose_timeout: Annotated[float, Field(ge=0.02, le=60)] = 0.5
    """Seconds without a new pose, after which it is commanded zero."""
    max_jump: _Size = 0.25
    """Metres by which a pose may jump beyond what its speed allows. A longer jump halts it for good."""
    wait: Annotated[float, Field(gt=0, le=500)] = 10.0
    """Seconds to wait at the start for a pose, and for a subscriber to the commands."""
    domain: Annotated[int, Field(ge=0, le=232)] | None = None
    """By default ROS_DOMAIN_ID on the agent's host, or else 0."""


BUILT_IN_PLANTS: dict[str, type[Section]] = {"unicycle": UnicycleSpec, "ros2": Ros2Spec, VEHICLE: VehicleSpec}
