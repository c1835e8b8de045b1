"""A point mass is stepped exactly and filtered, in arithmetic that serves floats, arrays and the tracer."""

from typing import Any

import numpy as np


def lag_terms(lag: Any, step: float) -> tuple[Any, Any]:
    """Return the share of an actuator's error that is left after a round, and that share's integral."""
    gone = -np.expm1(-step / np.maximum(lag, 1e-30))
    return 1 - gone, lag * gone


def accelerated(motion: tuple[Any, Any, Any], command: Any, step: float, lag: tuple[Any, Any, Any]) -> Any:
    """Step a position, a velocity and an acceleration `a` that obeys `lag × da/dt = command − a`.

    `lag` has the seconds, and then their `lag_terms`.
    """
    (position, velocity, acceleration), (seconds, left, integral) = motion, lag
    error = acceleration - command
    return (
        position + step * velocity + step * step / 2 * command + seconds * (step - integral) * error,
        velocity + step * command + integral * error,
        command + left * error,
    )


def filter_gains(index: Any, step: float) -> tuple[Any, Any]:
    """Return the steady minimum-energy filter's gains on the position and on the velocity.

    For a mass whose acceleration is disturbed it is the alpha-beta filter. Its tracking `index` is `step²`
    times the ratio of the disturbance to the sensor's error.
    """
    root = 4 / (4 + index + (index * (8 + index)) ** 0.5)
    return 1 - root * root, 2 * (1 - root) * (1 - root) / step
