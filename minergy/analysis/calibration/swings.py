"""Finds motion to and fro, as on a circle, which as random smooth motion would hide the slower noise."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from minergy.analysis.calibration.likelihood import Series
from minergy.model.arrays import Floats


@dataclass(frozen=True)
class Swing:
    cycles: float
    """In a sampling period."""
    amplitude: float
    values: Floats


def strongest_swing(series: Series) -> Swing:
    """The sine that takes most from the series' speed, by least squares."""
    times, values = series.times[series.kept], series.values[series.kept]
    speeds = np.diff(np.interp(np.arange(times[-1]), times, values))
    cycles = np.fft.rfftfreq(4 * len(speeds))
    # Dividing the spectrum of the speed by √frequency keeps white noise from winning at the top.
    strengths = np.abs(np.fft.rfft(speeds - speeds.mean(), 4 * len(speeds)))[2:] / np.sqrt(cycles[2:])
    peak = cycles[2 + strengths.argmax()]

    def shapes(frequency: float, at: Floats) -> Floats:
        angles = 2 * np.pi * frequency * at
        return np.column_stack([np.sin(angles), np.cos(angles), np.ones(len(at)), at / times[-1]])

    def misfit(frequency: float) -> float:
        columns = shapes(frequency, times)
        return float(np.sum((values - columns @ np.linalg.lstsq(columns, values)[0]) ** 2))

    reach = 1.5 * cycles[1]
    best = minimize_scalar(misfit, bounds=(peak - reach, peak + reach), options={"xatol": 1e-6 * reach}).x
    sizes = np.linalg.lstsq(shapes(best, times), values)[0][:2]
    return Swing(float(best), float(np.hypot(*sizes)), shapes(best, series.times)[:, :2] @ sizes)
