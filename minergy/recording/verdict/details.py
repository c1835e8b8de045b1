"""A judgement's detail says what keeps the agents apart, or why an agreement cannot be trusted."""

import math
from dataclasses import replace

import numpy as np

from minergy.recording.verdict.outcome import (
    AGREED,
    AT_FLOOR,
    DIVERGED,
    FAR_ABOVE_NOISE,
    FEWEST_SAMPLES,
    SETTLING,
    Criteria,
    Judgement,
    outgrows_the_noise,
)
from minergy.recording.verdict.sampled_rounds import SampledRounds

NOISE, OFFSET, OSCILLATION, RUNAWAY, TOO_SHORT = "noise", "offset", "oscillation", "runaway", "too short"
CORRELATION_TIMES = 20  # show enough of a noise to judge by
_MOSTLY = 0.8  # of the time
_PARTS = 6


def with_detail(found: Judgement, history: SampledRounds, tolerance: float, given: Criteria) -> Judgement:
    if found.outcome == DIVERGED or len(history) < FEWEST_SAMPLES:
        return found
    late = history.since(max(history.rounds[-1] / 2, found.settled or 0))
    if found.drift is not None and not given.travel and (speeds := _rising_speeds(history)):
        # A mass, or a slow push, can speed the agents up without any instability.
        pushed = given.has_plants or given.slowest_noise > history.rounds[-1] / 10
        if not pushed and _is_exponential(speeds) and outgrows_the_noise(history, given):
            return Judgement(DIVERGED)
        return replace(found, detail=RUNAWAY)
    if found.outcome == AGREED and _may_be_luck(
        late, history.rounds[-1] - (found.settled or 0), tolerance, given
    ):
        return Judgement(SETTLING, drift=found.drift, detail=TOO_SHORT)
    peaks = np.array([part.spread.max() for part in late.parts(_PARTS)])
    loud = len(peaks) == _PARTS and peaks.min() > max(tolerance, FAR_ABOVE_NOISE * given.noise)
    alike = loud and np.ptp(peaks) < (0.05 if found.outcome == AT_FLOOR else 1e-6) * peaks.max()
    if found.outcome == AT_FLOOR:
        undamped = loud and peaks.min() > history.spread[0] / 2 > FAR_ABOVE_NOISE * given.noise
        swings = alike or undamped or not given.noise
        return replace(found, detail=OFFSET if late.keeps_its_pattern else OSCILLATION if swings else NOISE)
    if loud and (np.diff(peaks) > 0).all() and peaks[-1] > max(1.2 * peaks[0], history.spread[0]):
        return replace(found, detail=RUNAWAY)
    return replace(found, detail=OSCILLATION) if alike and not late.keeps_its_pattern else found


def _may_be_luck(late: SampledRounds, seen: float, tolerance: float, given: Criteria) -> bool:
    """Tell whether slow noise could leave the spread outside the tolerance in a longer run.

    From `n` independent looks, the chi-squared distribution says how much larger it may truly be.
    """
    if seen >= CORRELATION_TIMES * given.correlation:
        return False
    from scipy.special import chdtri

    looks = 1 + seen / given.correlation
    usual = min(float(np.quantile(late.spread, _MOSTLY)), FAR_ABOVE_NOISE * given.slow_noise)
    return usual * math.sqrt(looks / chdtri(looks, 0.95)) > tolerance


def _rising_speeds(history: SampledRounds) -> list[float]:
    """Return the mean's speed in each part of the last three quarters, if it keeps growing one way."""
    parts = history.since(history.rounds[-1] / 4).parts(_PARTS)
    way = history.mean[-1] - parts[0].mean[0]
    speeds = [float((one.mean[-1] - one.mean[0]) @ way / np.ptp(one.rounds)) for one in parts]
    rising = len(speeds) == _PARTS and (np.diff([0, *speeds]) > 0).all() and speeds[-1] > 2 * speeds[0]
    return speeds if rising else []


def _is_exponential(speeds: list[float]) -> bool:
    """Tell whether they grow by one factor, far more nearly than by one amount."""
    at = np.arange(len(speeds))
    curve = np.exp(np.polyval(np.polyfit(at, np.log(speeds), 1), at))
    line = np.polyval(np.polyfit(at, speeds, 1), at)
    return bool(3 * np.linalg.norm(speeds - curve) < np.linalg.norm(speeds - line))
