"""This module fits sinusoids, as of motion on a circle, which as random motion would hide slow noise."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from minergy.analysis.calibration.likelihood import Series
from minergy.model.arrays import Floats

_PADDING = 4


@dataclass(frozen=True)
class Sinusoid:
    frequency: float
    """The frequency in cycles for each sampling period."""
    amplitude: float
    values: Floats


def strongest_frequency(series: Series) -> float:
    times, values = series.times[series.kept], series.values[series.kept]
    speeds = np.diff(np.interp(np.arange(times[-1]), times, values))
    frequencies = np.fft.rfftfreq(_PADDING * len(speeds))[2:]
    spectrum = np.abs(np.fft.rfft(speeds - speeds.mean(), _PADDING * len(speeds)))[2:]
    # Without the divisor, white noise would win at the highest frequencies.
    return float(frequencies[np.argmax(spectrum / np.sqrt(frequencies))])


def fit_sines(series: Series, frequencies: list[float]) -> list[Sinusoid]:
    """Fit sines near these frequencies by least squares, all together, as each disturbs the rest."""
    progress, values = series.times / series.times[-1], series.values[series.kept]

    def shapes_and_sizes(cycles: Floats) -> tuple[Floats, Floats]:
        angles = 2 * np.pi * np.outer(progress, cycles)
        shapes = np.column_stack([np.sin(angles), np.cos(angles), np.ones(len(progress)), progress])
        return shapes, np.linalg.lstsq(shapes[series.kept], values)[0]

    def misfits(cycles: Floats) -> Floats:
        shapes, sizes = shapes_and_sizes(cycles)
        return values - shapes[series.kept] @ sizes

    cycles = least_squares(misfits, np.array(frequencies) * series.times[-1], max_nfev=30).x
    shapes, sizes = shapes_and_sizes(cycles)
    pairs = [[at, at + len(cycles)] for at in range(len(cycles))]
    return [
        Sinusoid(abs(count) / series.times[-1], float(np.hypot(*sizes[pair])), shapes[:, pair] @ sizes[pair])
        for count, pair in zip(cycles, pairs, strict=True)
    ]
