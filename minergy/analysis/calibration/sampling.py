"""This module takes the usable readings from a log, and refuses a log that cannot be fitted."""

from dataclasses import dataclass

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import counted
from minergy.model.arrays import Floats
from minergy.readers.sensor_log import SensorLog

_FEWEST_READINGS = 30
_FEW_READINGS = 50
_MOST_READINGS = 100_000
_MOST_MISSING = 1 / 2  # readings at random times seem to miss about 40%
_FEWEST_OTHERS = 0.02  # share of readings that differ from the usual one


@dataclass(frozen=True)
class Samples:
    times: Floats
    """The times in sampling periods, from 0."""
    period: float | None
    """The sampling period in seconds."""
    readings: Floats
    truth: Floats | None

    @property
    def errors(self) -> Floats:
        """The readings, less their true values if those are known."""
        return self.readings if self.truth is None else self.readings - self.truth


def usable_samples(log: SensorLog, notes: list[str], warnings: list[str]) -> Samples:
    clock = np.arange(len(log.readings), dtype=np.float64) if log.times is None else log.times.elapsed
    complete = ~np.isnan(log.readings + clock + (0.0 if log.truth is None else log.truth))
    rows = np.flatnonzero(complete)[:_MOST_READINGS]
    if len(rows) < _FEWEST_READINGS:
        among = f" among {counted(len(clock), 'row')}" if len(rows) < len(clock) else ""
        raise InputError(
            f'{log.where}: is too short, with {counted(len(rows), "reading")} of "{log.title}"{among}; '
            f"record at least {_FEWEST_READINGS}, and better some thousands"
        )
    if len(rows) < _FEW_READINGS:
        warnings.append(f"{len(rows)} readings show little of motion or correlation; record some thousands")
    if len(rows) < complete.sum():
        notes.append(f"used the first {len(rows):,} of the {int(complete.sum()):,} readings")
    period = float(np.median(np.diff(clock[~np.isnan(clock)])))
    times, readings = (clock[rows] - clock[rows[0]]) / period, log.readings[rows]
    missing = int(np.maximum(np.rint(np.diff(times)) - 1, 0).sum())
    if (share := missing / (missing + len(rows))) > _MOST_MISSING:
        raise InputError(
            f'{log.where}: is full of gaps: {share:.0%} of the readings of "{log.title}" are missing; '
            "keep a stretch without long gaps, or only the rows that have this sensor's readings"
        )
    if missing:
        notes.append(f"{counted(missing, 'reading')} missing; the fit allows for the gaps")
    usual = np.median(readings)
    if (others := int(np.sum(readings != usual))) <= _FEWEST_OTHERS * len(rows):
        but = f" but for {counted(others, 'reading')}" if others else ""
        raise InputError(
            f'{log.where}: "{log.title}" is constant at {usual:g}{but}, so it shows no noise; '
            "check --column, or log more digits"
        )
    if np.abs(readings).max() > 1e100 or np.ptp(readings) < 1e-100:
        raise InputError(f'{log.where}: the size of "{log.title}" is beyond 1e±100; use another unit')
    if _wraps(readings):
        raise InputError(
            f'{log.where}: "{log.title}" leaps by a full turn, as an angle does where it wraps round; '
            "unwrap it first, for example with numpy.unwrap"
        )
    if np.mean(np.diff(readings) == 0) > 0.5:
        warnings.append(
            "most readings repeat the one before: the sensor is slower than the log, or its "
            "last digit is coarser than its noise, and the figures describe the log rather than the sensor"
        )
    timed = log.times is not None and log.times.in_seconds
    if not timed:
        lack = "the log has no times" if log.times is None else "cannot tell the unit of the times"
        notes.append(f"{lack}, which only white noise at rest can do without")
    truth = None if log.truth is None else log.truth[rows]
    return Samples(times, period if timed else None, readings, truth)


def _wraps(readings: Floats) -> bool:
    """Tell whether an angle wraps, in degrees or radians: each move is slight or all but a full turn."""
    moves = np.abs(np.diff(readings))
    return any(
        np.ptp(readings) <= 1.001 * turn
        and moves.max() > 0.9 * turn
        and np.mean(np.minimum(moves, turn - moves)) < turn / 20
        for turn in (360, 2 * np.pi)
    )
