"""This module defines the keys of the plant `vehicle`. docs/vehicles.md is the reference."""

from typing import Annotated, Literal

from pydantic import Field

from minergy.readers.schema_fields import Section

VEHICLE = "vehicle"
Lag = Annotated[float, Field(ge=0, le=1e6)]
_Limit = Annotated[float, Field(ge=1e-9, le=1e9)]
_Speed = Annotated[float, Field(ge=-1e50, le=1e50)]


class VehicleSpec(Section):
    """A point mass."""

    control: Literal["acceleration", "speed"] = "acceleration"
    """What the law commands."""
    lag: Lag = 0.0
    """The time constant, in seconds, with which it follows its command."""
    velocity: _Speed | list[_Speed] | list[list[_Speed]] = 0.0
    """At the start: a number, one for each coordinate, or a list with a value for each agent."""
    measures: Literal["both", "position"] = "both"
    """Whether it measures its velocity as well as its position."""
    max_speed: _Limit | None = None
    """By default protocol.max_speed."""
    max_acceleration: _Limit | None = None
    """The most that its velocity changes in a second."""
