"""This module fits noise, motion and outliers together, since each hides the others."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from minergy.analysis.calibration.likelihood import Parameters, Series
from minergy.analysis.calibration.noise_model import NoiseModel, best_model, refitted, relative_errors
from minergy.analysis.calibration.outliers import THRESHOLD, Spikes, fit_outliers, is_significant
from minergy.analysis.calibration.sinusoids import Sinusoid, fit_sines, strongest_frequency
from minergy.model.arrays import Flags, Floats
from minergy.scenario.schema.noise import Outliers

_MOST_PASSES = 8
_MOST_SINES = 4
_SHORTEST_INTERVAL = 0.01  # periods; closer times would make the model singular


class NoNoise(ValueError):
    """The series lies on a straight line, but for its outliers."""


@dataclass(frozen=True)
class SeriesFit:
    """A fit models `series`, whose values are (the given ones − `origin`) / `unit`, less any `sines`."""

    series: Series
    model: NoiseModel
    origin: float
    unit: float
    sines: list[Sinusoid]

    @property
    def moves_smoothly(self) -> bool:
        return self.model.moves_steadily or bool(self.sines)

    @property
    def moves(self) -> bool:
        return self.moves_smoothly or "walk" in self.model.parameters

    @property
    def outliers(self) -> Flags:
        return ~self.series.kept

    def variance(self, part: str) -> float:
        return self.model.parameters.get(part, 0.0) * self.unit**2

    @cached_property
    def relative_errors(self) -> Parameters:
        return relative_errors(self.series, self.model)

    @cached_property
    def motion(self) -> Floats:
        scaled = sum((sine.values for sine in self.sines), self.model.smoother(self.series).motion())
        return self.origin + self.unit * scaled

    @cached_property
    def surprises(self) -> tuple[Floats, Floats]:
        """The smoother's residuals and their deviations, in the given unit."""
        surprises, deviations = self.model.smoother(self.series).surprises()
        return surprises * self.unit, deviations * self.unit

    @cached_property
    def outlier_source(self) -> Outliers | None:
        surprises, deviations = self.surprises
        if not self.outliers.any():
            return None
        # A kept reading is less predictable beside a gap or a jump, and must not pass for a spike there.
        usual, scores = float(np.median(deviations)), surprises / deviations
        ordinary = np.where(np.abs(scores) < THRESHOLD, scores * usual, 0.0)
        return fit_outliers(np.where(self.outliers, surprises, ordinary), self.outliers, usual)


def fit_series(times: Floats, values: Floats, *, may_move: bool = True) -> SeriesFit:
    """Fit noise, motion and outliers to values whose `times` count sampling periods."""
    if not np.ptp(values):
        raise NoNoise
    times = np.append(0.0, np.cumsum(np.maximum(np.diff(times), _SHORTEST_INTERVAL)))
    spikes = Spikes.of(times, values)
    kept = ~spikes.obvious
    origin, unit = float(np.median(values)), _roughness(times[kept], values[kept])
    series = Series(times, (values - origin) / unit, kept)
    model = best_model(series, may_move=may_move)
    for _ in range(_MOST_PASSES):
        surprises, deviations = model.smoother(series).surprises()
        outliers = spikes.revised(~series.kept, surprises * unit, deviations * unit)
        if np.array_equal(~outliers, series.kept):
            break
        series = replace(series, kept=~outliers)
        model = refitted(series, model, may_move=may_move)
    if not is_significant((surprises / deviations)[outliers], len(values)):
        series = replace(series, kept=np.ones(len(values), bool))
    if not np.array_equal(kept, series.kept):
        model = best_model(series, may_move=may_move)
    return _without_sines(SeriesFit(series, model, origin, unit, []))


def _without_sines(fit: SeriesFit) -> SeriesFit:
    """Take sines out of smooth motion for as long as each pays for its three parameters twice over."""
    whole = fit.series
    while "smooth" in fit.model.parameters and len(fit.sines) < _MOST_SINES:
        sines = fit_sines(whole, [*(one.frequency for one in fit.sines), strongest_frequency(fit.series)])
        series = replace(whole, values=whole.values - np.sum([one.values for one in sines], axis=0))
        model = best_model(series)
        if model.cost + 6 * np.log(len(series.times)) > fit.model.cost:
            break
        fit = replace(fit, series=series, model=model, sines=sines)
    return fit


def _roughness(times: Floats, values: Floats) -> float:
    """Return the RMS distance of a value from the line through its two neighbours."""
    share = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
    roughness = float(
        np.sqrt(np.mean((values[1:-1] - values[:-2] - share * (values[2:] - values[:-2])) ** 2))
    )
    if not roughness > 100 * np.spacing(np.abs(values).max()):
        raise NoNoise
    return roughness
