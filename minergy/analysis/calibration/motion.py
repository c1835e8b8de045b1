"""This module warns where a log of motion is played back as noise. It is cheap enough for every run."""

import numpy as np

from minergy.common.cautions import Caution
from minergy.model.arrays import Floats
from minergy.model.noise.streams import noise_by_role
from minergy.model.plan import Plan

_FEWEST_READINGS = 20
_MOST_STRETCHES = 100
_MOST_SEARCHED = 2**16
_FEWEST_RETURNS = 12


def moving_log_warnings(plan: Plan) -> list[Caution]:
    """Return one warning for each role of noise that plays back a log of motion."""
    warnings = []
    for role, choice in noise_by_role(plan).items():
        logs = (one.readings for sources, _ in choice for one in sources if one.readings is not None)
        if any(map(_moves, logs)):
            warnings.append(Caution("moving log", role=role))
    return warnings


def _moves(values: Floats) -> bool:
    if len(values) < _FEWEST_READINGS or not 0 < (size := np.ptp(values)) < np.inf:
        return False
    centred = (values - values.mean()) / size
    return _drifts(centred) or _oscillates(centred[:_MOST_SEARCHED])


def _drifts(centred: Floats) -> bool:
    """Detect drift by von Neumann's ratio on the levels of stretches, which counts returns to the mean.

    For noise at rest the count is about the log's length in correlation times. For a random walk it is about
    4 however long the log is, and for a ramp it is near 0.
    """
    stretches = min(_MOST_STRETCHES, len(centred) // 2)
    levels = np.array([stretch.mean() for stretch in np.array_split(centred, stretches)])
    if levels.var() < 0.2 * centred.var():
        return False
    returns = np.sum(np.diff(levels) ** 2) / (2 * levels.var())
    return bool(returns < min(_FEWEST_RETURNS, stretches / 5))


def _oscillates(centred: Floats) -> bool:
    """Detect oscillation, which returns to the mean often but is its own opposite half a period later."""
    spectrum = np.abs(np.fft.rfft(centred - centred.mean(), 2 * len(centred))) ** 2
    covariance = np.fft.irfft(spectrum)[: len(centred)]
    opposed = np.flatnonzero(covariance < -0.7 * covariance[0])
    return bool(len(opposed) and opposed[0] >= 5)  # anything quicker is hum or vibration
