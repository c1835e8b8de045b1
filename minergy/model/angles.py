"""Under `wrap` states are angles. Each agent's own is unwrapped: it counts its turns, and never jumps.

Whatever is compared with it is first moved by whole turns to where it is nearest, so a law needs no change.
"""

from typing import Any

import numpy as np

from minergy.model.arrays import Flags, Floats

_ROUNDING = 1e-9  # of a turn


def nearest(angle: Any, to: Any, period: float | None) -> Any:
    """Move it by whole turns to within half a turn of `to`. Without a period it stays."""
    return angle - period * np.rint((angle - to) / period) if period else angle


def each_nearest(angles: list[float], to: Any, period: float | None) -> list[float]:
    """Do as `nearest` for one agent's floats."""
    return list(nearest(np.array(angles), to, period).tolist()) if period else angles


def wrapped(angle: Any, period: float | None) -> Any:
    """Return it from 0 up to the period, as users see it. What rounding has left just under 0 is 0."""
    if not period:
        return angle
    with np.errstate(invalid="ignore"):
        rest = np.mod(angle, period)
    rest = np.where(rest > period * (1 - _ROUNDING), 0.0, rest)
    return rest.tolist() if isinstance(angle, list) else rest


def in_shortest_arc(angles: Floats, period: float | None, counted: Flags | slice = slice(None)) -> Floats:
    """Move the angles along the last axis into the shortest arc that holds those that count.

    Its length is their spread, and their mean in it is their mean. The first that is not NaN stays where it
    is, so that the mean does not jump from one round to the next.
    """
    if not period:
        return angles
    own = angles[..., counted]
    with np.errstate(invalid="ignore"):
        if not np.any(np.fmax.reduce(own, axis=-1) - np.fmin.reduce(own, axis=-1) > period / 2):
            return angles
        first = np.take_along_axis(own, np.isnan(own).argmin(axis=-1, keepdims=True), -1)
        places = np.sort(np.nan_to_num(np.mod(own - first, period)), axis=-1)
        gaps = np.diff(places, axis=-1, append=period)
        widest = gaps.argmax(axis=-1, keepdims=True)
        middle = first + np.take_along_axis(places + gaps / 2, widest, -1) - period / 2
        return np.asarray(nearest(angles, middle, period))
