"""A plan says how each agent's body moves."""

from dataclasses import dataclass

import numpy as np

from minergy.model.arrays import Flags, Floats
from minergy.model.columns import Table
from minergy.model.vehicles.point_mass import accelerated, lag_terms


@dataclass(frozen=True)
class Vehicles(Table):
    """This table has a row for each agent. The ideal integrator is commanded by speed, with no lag.

    An agent with a plant of its own has the row of what stands in for that.
    """

    by_acceleration: Flags
    lag: Floats
    velocity: Floats
    """Shape (agents, dimension): at the start."""
    measures_velocity: Flags
    max_speed: Floats
    """Infinite where there is no limit, like `max_acceleration`."""
    max_acceleration: Floats

    @classmethod
    def ideal(cls, agents: int, dimension: int) -> "Vehicles":
        none, free = np.zeros(agents), np.full(agents, np.inf)
        return cls(none > 0, none, np.zeros((agents, dimension)), none == 0, free, free)

    @property
    def have_limits(self) -> bool:
        return bool(np.isfinite([self.max_speed, self.max_acceleration]).any())

    def one_round(self, step: float) -> Floats:
        """Return the matrix of a round, shaped (3, 3, agents).

        It takes (velocity, acceleration, command) to (move, velocity, acceleration).
        """
        velocity, acceleration, command = np.eye(3)[..., None] + 0 * self.lag
        left, integral = lag_terms(self.lag, step)
        pushed = accelerated((0.0, velocity, acceleration), command, step, (self.lag, left, integral))
        error = velocity - command
        driven = step * command + integral * error, command + left * error, 0 * error
        return np.where(self.by_acceleration, pushed, driven)

    def command_range(self, step: float) -> Floats:
        """Return the ball of commands that keep the limit on what is not commanded, shaped (3, agents).

        The first two rows give its centre from the velocity and the acceleration, and the third is its
        radius. The speed that is limited is `velocity + lag × acceleration`, to which a vehicle would coast.
        """
        ones, gone = np.ones(len(self.lag)), 1 - lag_terms(self.lag, step)[0]
        pushed = -ones / step, -self.lag / step, self.max_speed / step
        return np.where(self.by_acceleration, pushed, (ones, 0 * ones, self.max_acceleration * step / gone))

    def coefficients(self, step: float) -> Floats:
        """Return the rows of `one_round`, and then of `command_range`."""
        return np.vstack([*self.one_round(step), self.command_range(step)])
