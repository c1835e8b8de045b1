"""These functions convert a caller's floats and vectors to arrays and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import counted, shortened
from minergy.model.arrays import Floats


def as_array(given: Any, shape: tuple[int, ...]) -> Floats | None:
    """Convert numbers of that shape, or else return None. Axes of length one may be left out."""
    try:
        values = np.asarray(given)
    except (ValueError, TypeError):
        return None
    fits = values.dtype.kind in "iuf" and values.squeeze().shape == tuple(size for size in shape if size != 1)
    return values.astype(np.float64).reshape(shape) if fits else None


def measurement(given: Any, dimension: int, agent: str) -> Floats:
    values = as_array(given, (dimension,))
    if values is None or not np.isfinite(values).all():
        wanted = counted(dimension, "finite number")
        raise InputError(
            f'agent "{agent}": its measurement should be {wanted}, not {shortened(repr(given), 80)}'
        )
    return values


def check_signal(given: Any, agent: str, *, follows: bool) -> None:
    """Refuse a signal that the scenario does not follow, and the lack of one that it does."""
    if follows and given is NotImplemented:
        raise InputError(f'agent "{agent}": its scenario has [signal]; pass this round\'s reading as signal=')
    if not follows and given is not NotImplemented:
        raise InputError(f'agent "{agent}": its scenario has no [signal]; add that table, which may be empty')


def float_or_vector(values: Sequence[float] | Floats) -> Any:
    return float(values[0]) if len(values) == 1 else np.array(values)


def as_message(rows: Floats) -> Any:
    """Return the value, or a tuple of it and the extras."""
    parts = tuple(map(float_or_vector, rows))
    return parts if len(parts) > 1 else parts[0]


def measured_velocity(given: Any, dimension: int, agent: str, *, is_vehicle: bool) -> list[float] | None:
    """Return None where there is none, or one that is not finite."""
    if given is None:
        return None
    if not is_vehicle:
        raise InputError(f'agent "{agent}": its scenario has no vehicles; leave out velocity=')
    if (values := as_array(given, (dimension,))) is None:
        wanted, shown = counted(dimension, "number"), shortened(repr(given), 80)
        raise InputError(f'agent "{agent}": its velocity should be {wanted}, not {shown}')
    return list(values.tolist()) if np.isfinite(values).all() else None
