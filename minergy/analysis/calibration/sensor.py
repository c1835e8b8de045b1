"""This module fits a scenario's `[noise]` to a sensor's log."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from minergy.analysis.calibration.findings import Findings, rounded
from minergy.analysis.calibration.outliers import FEWEST_FOR_A_TAIL
from minergy.analysis.calibration.sampling import Samples, usable_samples
from minergy.analysis.calibration.series_fit import NoNoise, SeriesFit, fit_series
from minergy.analysis.calibration.time_scales import worst_misfit
from minergy.common.cautions import doubts_among
from minergy.common.errors import InputError
from minergy.common.phrases import counted, in_words
from minergy.model.arrays import Floats
from minergy.readers.sensor_log import SensorLog

_Z95 = 1.96
_JUMP = 6.0  # deviations
# The figure, what it is called, and the factor within which it counts as known.
_GOOD_ENOUGH = (
    ("sensor_std", "the deviation", 1.25),
    ("correlation_time", "the correlation time", 1.5),
    ("process_intensity", "the process intensity", 1.5),
)


@dataclass(frozen=True)
class SensorEvidence:
    title: str
    samples: Samples
    fit: SeriesFit
    """The fit to the readings, less their true values if those are known."""


def calibrate_sensor(log: SensorLog) -> Findings:
    notes, warnings = list(log.notes), doubts_among(log.notes)
    samples = usable_samples(log, notes, warnings)
    fit, motion = _fits(log, samples, warnings)
    if samples.period is None and (motion or fit.model.parts != {"white"}):
        lack = "the log has no column of times; pass --period SECONDS"
        if log.times:
            lack = "the log does not tell the unit of its times; pass --time-unit, such as s or ms"
        raise InputError(f"{log.where}: the readings move or are correlated in time, and {lack}")
    period = samples.period or 1.0
    variance, parameters = fit.variance("white") + fit.variance("coloured"), fit.model.parameters
    figures: dict[str, Any] = {
        "sensor_std": math.sqrt(variance) or None,
        "correlation_time": parameters["tau"] * period if "tau" in parameters else None,
        "process_intensity": _process_intensity(motion, period, warnings),
    }
    errors = {
        "sensor_std": fit.relative_errors.get("noise", 0.0) / 2,
        "correlation_time": fit.relative_errors.get("tau", 0.0),
        "process_intensity": motion.relative_errors.get("walk", 0.0) if motion else 0.0,
    }
    intervals = {
        name: [figures[name] * math.exp(sign * _Z95 * error) for sign in (-1, 1)]
        for name, error in errors.items()
        if figures[name]
    }
    if vague := [word for name, word, factor in _GOOD_ENOUGH if _Z95 * errors[name] > math.log(factor)]:
        warnings.append(f"the log tells {in_words(vague)} only roughly; record a longer one")
    if not variance:
        hidden = "no noise of the sensor shows beside the motion; record it at rest, and pass --truth"
        if not figures["process_intensity"]:
            raise InputError(f"{log.where}: {hidden}")
        warnings.append(hidden)
    if samples.truth is not None:
        figures["bias"], margin = float(fit.motion[0]), _Z95 * _standard_error_of_mean(fit)
        intervals["bias"] = [figures["bias"] - margin, figures["bias"] + margin]
        if abs(figures["bias"]) <= margin:
            notes.append("the bias cannot be told from 0, and is not written")
    if source := fit.outlier_source:
        figures["outliers"] = {"count": int(fit.outliers.sum()), **source.model_dump(exclude={"kind"})}
        warnings += _outlier_warnings(fit, source.tail)
    warnings += _misfit_warnings(fit, samples)
    found = Findings(
        log.where,
        {},
        SensorEvidence(log.title, samples, fit),
        notes,
        warnings,
        readings=len(samples.readings),
        period=samples.period,
        moving=motion is not None,
        intervals=intervals,
        **figures,
    )
    return replace(found, tables={"noise": _noise_table(found, fit)})


def _fits(log: SensorLog, samples: Samples, warnings: list[str]) -> tuple[SeriesFit, SeriesFit | None]:
    """Return the fit that tells the sensor's noise, and the one that tells the motion, if there is any."""

    def fitted(values: Floats, *, may_move: bool = True) -> SeriesFit:
        try:
            return fit_series(samples.times, values, may_move=may_move)
        except NoNoise:
            raise InputError(
                f'{log.where}: "{log.title}" shows no noise: but for any spikes it is constant, or follows a '
                "straight line or its true value exactly; check --column, or log more digits"
            ) from None

    if samples.truth is None:
        fit = fitted(samples.readings)
        return fit, fit if fit.moves else None
    fit = fitted(samples.errors)
    if fit.moves:
        warnings.append(
            "the error moves slowly or smoothly, and is all taken for noise, whose figures are then rough; "
            "record for longer, or leave out --truth if the sensor moved"
        )
        fit = fitted(samples.errors, may_move=False)
    if not np.ptp(samples.truth):
        return fit, None
    try:
        return fit, fit_series(samples.times, samples.truth)
    except NoNoise:  # a true value at a steady speed
        return fit, replace(fit, model=replace(fit.model, moves_steadily=True))


def _process_intensity(motion: SeriesFit | None, period: float, warnings: list[str]) -> float | None:
    if motion is None:
        return 0.0
    intensity = motion.variance("walk") / period
    if motion.moves_smoothly:
        warnings.append(
            "the log moves smoothly, which is taken as intended and counts as no process noise; "
            "if the sensor was at rest, pass --truth"
        )
    if "smooth" in motion.model.parameters:
        warnings.append(
            "irregular smooth motion blurs correlated noise and random walk; measure the noise at rest"
        )
    warnings += [
        f"a swing of ±{sine.amplitude * motion.unit:.3g} at {sine.frequency / period:.3g} Hz counts as "
        'motion; if it is the sensor\'s own, add it with kind = "sine"'
        for sine in motion.sines
    ]
    return intensity or None


def _standard_error_of_mean(fit: SeriesFit) -> float:
    count = int(fit.series.kept.sum())
    spread = fit.variance("coloured") / math.tanh(0.5 / fit.model.parameters.get("tau", 1.0))
    return math.sqrt(fit.variance("white") / count + min(spread / count, fit.variance("coloured")))


def _outlier_warnings(fit: SeriesFit, tail: float) -> list[str]:
    spikes, warnings = fit.surprises[0][fit.outliers], []
    if len(spikes) < FEWEST_FOR_A_TAIL:
        warnings.append(
            f"with {counted(len(spikes), 'outlier')}, their probability and scale are rough, "
            "and their tail is the default; record a longer log"
        )
    if tail <= 2:
        warnings.append(f"the outliers' tail of {tail:.2g} gives them an infinite variance in a scenario")
    lopsided = abs(np.sign(spikes).sum()) > 3.3 * math.sqrt(len(spikes))
    in_a_row = np.sum(fit.outliers[1:] & fit.outliers[:-1])
    if lopsided or in_a_row > 3 + 3 * len(spikes) ** 2 / len(fit.outliers):
        warnings.append(
            f"the outliers {'mostly have one sign' if lopsided else 'come in runs'}, unlike a scenario's; "
            'a log at rest can be played back as it is, with kind = "recorded"'
        )
    return warnings


def _misfit_warnings(fit: SeriesFit, samples: Samples) -> list[str]:
    """Warn where the readings contradict the model, as each figure then stands for something else."""
    surprises, deviations = fit.surprises
    scores, warnings = np.where(fit.outliers, 0.0, surprises / deviations), []
    abruptness = np.abs(scores)
    if fit.moves and not fit.moves_smoothly:
        # A small jump surprises little once it has been taken for a walk, but it is that walk's only move.
        moves = np.diff(fit.motion) / np.maximum(1, np.diff(samples.times))
        abruptness[1:] = np.maximum(abruptness[1:], np.abs(moves - moves.mean()) / moves.std())
    if abruptness.max() > _JUMP:
        at = samples.times[abruptness.argmax()] * (samples.period or 1)
        warnings.append(
            f"the log jumps or changes abruptly, most at {at:.4g} s, which the figures take for steady "
            "noise or motion; cut the log there"
        )
    if (factor := worst_misfit(fit.series, fit.model.parameters)) > 1:
        warnings.append(
            f"the model does not suit this log: at some time scale its deviation is off by a factor of "
            f"{factor:.2g}; look at the picture before trusting the figures"
        )
    powers = [float(np.mean(part**2)) for part in np.array_split(scores, min(8, len(scores) // 100) or 1)]
    if max(powers) > 4 * min(powers):
        warnings.append(
            "the noise is over twice as large in one part of the log as in another; the figures are means"
        )
    return warnings


def _noise_table(found: Findings, fit: SeriesFit) -> dict[str, Any]:
    sensor: list[dict[str, Any]] = []
    if white := fit.variance("white"):
        sensor.append({"kind": "gaussian", "std": rounded(math.sqrt(white))})
    if found.correlation_time:
        std = math.sqrt(fit.variance("coloured"))
        sensor.append({"kind": "coloured", "std": rounded(std), "tau": rounded(found.correlation_time)})
    if found.outliers:
        sizes = {name: rounded(size) for name, size in found.outliers.items() if name != "count"}
        sensor.append({"kind": "outliers", **sizes})
    if found.bias and math.prod(found.intervals["bias"]) > 0:
        sensor.append({"kind": "bias", "value": rounded(found.bias, 4)})
    table: dict[str, Any] = {"sensor": sensor[0] if len(sensor) == 1 else sensor} if sensor else {}
    if found.process_intensity:
        table["process"] = {"kind": "gaussian", "intensity": rounded(found.process_intensity)}
    return table
