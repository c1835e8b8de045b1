"""This module measures roughness at each time scale: the mean of (y[k + lag] − 2 y[k] + y[k − lag])² / 6.

Like the Allan variance, it tells kinds of noise apart by their slopes. A steady speed does not show.
"""

import numpy as np

from minergy.analysis.calibration.likelihood import Parameters, Series
from minergy.model.arrays import Floats

_LAGS = 24


def measured_roughness(series: Series) -> tuple[Floats, Floats]:
    """Return lags in sampling periods, and the variance at each."""
    slots = np.cumsum(np.maximum(1, np.rint(np.diff(series.times, prepend=series.times[0] - 1)))).astype(int)
    even = np.full(slots[-1], np.nan)
    even[slots[series.kept] - 1] = series.values[series.kept]
    variances = {}
    for lag in np.unique(np.geomspace(1, len(even) / 6, _LAGS).astype(int)):
        squares = (even[2 * lag :] - 2 * even[lag:-lag] + even[: -2 * lag]) ** 2
        if np.nansum(squares) > 0:
            variances[lag] = np.nanmean(squares) / 6
    return np.array(list(variances), np.float64), np.array(list(variances.values()))


def modelled_roughness(parameters: Parameters, lags: Floats) -> dict[str, Floats]:
    """Return the variance that each part of a model adds at each lag."""
    memory = np.exp(-lags / parameters.get("tau", 1.0))
    shapes = {
        "white": np.ones(len(lags)),
        "coloured": 1 - 4 / 3 * memory + memory**2 / 3,
        "walk": lags / 3,
        "smooth": (2 * lags**3 + lags) / 18,
    }
    return {name: parameters[name] * shape for name, shape in shapes.items() if name in parameters}


def worst_misfit(series: Series, parameters: Parameters) -> float:
    """Return the largest factor between measured and modelled deviation that is beyond chance, else 1."""
    lags, measured = measured_roughness(series)
    parts = modelled_roughness(parameters, lags)
    modelled = np.sum(list(parts.values()), axis=0)
    misfits, samples = np.abs(np.log(measured / modelled)), len(series.times) / lags
    # Smooth motion is there only to be set aside, and need not be as random as its model.
    judged = (samples > 20) & (parts.get("smooth", 0.0) < 0.2 * modelled)
    return float(np.exp(misfits[judged & (misfits > 0.3 + 6 / np.sqrt(samples))].max(initial=0.0) / 2))
