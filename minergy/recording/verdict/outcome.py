"""This module tells a run's transient from its noise floor. docs/verdict.md gives the rules in words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from minergy.model.arrays import Floats
from minergy.recording.verdict.sampled_rounds import SampledRounds

AGREED = "agreed"
AT_FLOOR = "at a noise floor above the tolerance"
SETTLING = "still settling"
SPLIT = "split"
DIVERGED = "diverged"
OUTCOMES = (AGREED, AT_FLOOR, SETTLING, SPLIT, DIVERGED)

AGREED_SHARE = 0.95  # of the time, within the tolerance
_FLOOR_MARGIN = 1.1
FEWEST_SAMPLES = 20
_WINDOWS = (1 / 2, 1 / 4, 1 / 8)  # of the time since the last disturbance
FAR_ABOVE_NOISE = 30  # times its typical size
_MANY_CROSSINGS = 40
_SURE_DRIFT = 5.0  # standard errors


@dataclass(frozen=True)
class Floor:
    """A floor is the spread that noise leaves."""

    spread: float
    """Its median."""
    high: float
    """It stays under this for 95% of the time."""
    ratio: float
    """`high` over the tolerance."""
    within: float
    """The share of the time that it is within the tolerance."""

    @classmethod
    def of(cls, spreads: Floats, tolerance: float) -> "Floor":
        median, high = np.quantile(spreads, [0.5, AGREED_SHARE]).tolist()
        return cls(median, high, high / tolerance, float(np.mean(spreads <= tolerance)))

    @property
    def outcome(self) -> str:
        return AGREED if self.within >= AGREED_SHARE else AT_FLOOR

    def level(self, tolerance: float) -> float:
        """Return the spread at which the transient is over."""
        return max(tolerance, _FLOOR_MARGIN * self.high)


@dataclass(frozen=True)
class Criteria:
    """Criteria say what the scenario allows, which a spread alone cannot show."""

    noise: float
    """The noise's typical size."""
    disturbed: bool
    """Whether noise or a plug-in may keep agents apart."""
    may_hold_offsets: bool
    """Whether they may stay apart in one fixed pattern, as under a bias."""
    gain_decay: float
    """The gain's decay, per round."""
    forget: float = 0.0
    """Rounds after which admm gives up a silent link, so that a change upsets the agents again."""
    travel: float = 0.0
    """How far a leader goes. The states may move as far, or as far apart, without any instability."""
    slowest_noise: float = 0.0
    """The longest period or time constant of any noise, in rounds."""
    correlation: float = 0.0
    """The most rounds over which a disturbance stays alike."""
    slow_noise: float = 0.0
    """The size of that disturbance."""
    changed: int = 0
    """The round from which the script leaves the network as it is."""
    has_plants: bool = False


@dataclass(frozen=True)
class Judgement:
    outcome: str
    settled: int | None = None
    """The round in which the transient was over."""
    floor: Floor | None = None
    drift: Floats | None = None
    """The mean's drift, per round."""
    detail: str | None = None


def judge(
    history: SampledRounds, tolerance: float, within_from: int | None, changes: Sequence[int], given: Criteria
) -> Judgement:
    """Judge a network of one group that has not overflowed.

    The spread has stayed within the tolerance from `within_from`. In the rounds `changes`, links changed.
    """
    found = _judge_spread(history, tolerance, within_from, changes, given)
    if given.forget and found.settled is not None and len(_changed_at(history, changes)):
        # Agents that give up a link may move to another value as one. Admm's value never wanders.
        level = found.floor.level(tolerance) if found.floor else tolerance
        elsewhere = history.rounds[np.abs(history.mean - history.mean[-1]).max(axis=1) > level]
        return replace(found, settled=max(found.settled, int(elsewhere.max(initial=-1)) + 1))
    return found


def _judge_spread(
    history: SampledRounds, tolerance: float, within_from: int | None, changes: Sequence[int], given: Criteria
) -> Judgement:
    lasts = within_from is not None and not _is_temporary_dip(history, tolerance, within_from, changes, given)
    plain = Judgement(AGREED, within_from) if lasts else Judgement(SETTLING)
    if len(history) < FEWEST_SAMPLES:
        return plain
    if growth := _growth(history, given, apart=within_from is None):
        return Judgement(growth)
    if not given.disturbed:
        return plain
    start, end = last_disturbance(history, tolerance, changes, given.forget), history.rounds[-1]
    history = history.since(start)
    windows = [history.since(end - share * (end - start)) for share in _WINDOWS]
    windows = [window for window in windows if len(window) >= FEWEST_SAMPLES]
    drift = _drift(windows[0]) if windows else None
    moving = bool(windows) and _envelope_has_trend(windows[0])
    for window in windows:
        floor, steady = Floor.of(window.spread, tolerance), not moving and _is_steady(window, given)
        if steady or floor.outcome == AGREED:
            level = floor.level(tolerance) if steady else tolerance
            settled = settling_round(history, level, max(level, 2 * window.spread.max()))
            if within_from is not None:  # which is exact, where the sample is coarse
                settled = min(settled, within_from)
            return Judgement(floor.outcome, settled, floor if steady else None, drift)
    return replace(plain, drift=drift)


def _is_temporary_dip(
    history: SampledRounds, tolerance: float, within_from: int, changes: Sequence[int], given: Criteria
) -> bool:
    """Tell whether the spread is only lately within the tolerance, and its usual rise would end that."""
    start, end = last_disturbance(history, tolerance, changes, given.forget), history.rounds[-1]
    for_long = within_from <= end - (end - start) / 8 and len(history.since(within_from)) >= FEWEST_SAMPLES
    if for_long or within_from <= start:
        return False
    # Under slow noise the last rise may lie before the second half.
    recent = history.since(max(start, min((start + end) / 2, end - given.slowest_noise))).spread
    return bool(recent[-1] + np.max(recent - np.minimum.accumulate(recent)) > tolerance)


def _growth(history: SampledRounds, given: Criteria, *, apart: bool) -> str | None:
    """Return the outcome if something grows without pause, and faster than a bias could make it.

    Under delay, agents may also swing ever wider together. Agents with mass may speed up together.
    """
    parts = history.since(history.rounds[-1] / 2).parts(6)
    rounding = 1e-9 * max(history.spread[0], np.abs(history.mean).max())
    put_in = 2 * max(history.spread[0], 10 * given.noise, given.travel, 1e-9 * np.abs(history.mean[0]).max())

    def grows(peaks: list[float], factor: float, least: float) -> bool:
        steadily = len(peaks) == 6 and bool((np.diff(peaks) > 0).all())
        return steadily and peaks[-1] > max(least, factor * peaks[0])

    spreads = [part.spread.max() for part in parts]
    swings = [np.abs(part.mean - history.mean[0]).max() for part in parts]
    # A random walk may by chance get ten times as far, but it gets no faster.
    moves = [np.ptp(part.mean, axis=0).max() for part in parts]
    together = grows(swings, 10, put_in) and moves[-1] > 4 * max(moves[:2])
    if (together or (apart and grows(spreads, 2.2, put_in))) and outgrows_the_noise(history, given):
        return DIVERGED
    # Chance, or a leader that draws away, can make it grow a little.
    return SETTLING if grows(spreads, 2.2 if given.disturbed or given.travel else 1.1, rounding) else None


def outgrows_the_noise(history: SampledRounds, given: Criteria) -> bool:
    """Tell whether it grew by more than slow noise, which may itself rise all through a run, can explain."""
    if not given.slow_noise or 100 * given.correlation < history.rounds[-1]:
        return True
    parts = history.since(history.rounds[-1] / 4).parts(9)
    sizes = np.array([(part.spread.max(), np.ptp(part.mean, axis=0).max()) for part in parts])
    return bool(np.any(sizes[-1] > FAR_ABOVE_NOISE * sizes[:3].max(axis=0)))


def _changed_at(history: SampledRounds, changes: Sequence[int]) -> list[int]:
    """Return the samples at which links or agents changed."""
    by_agents = np.flatnonzero(np.diff(history.live)) + 1
    places = {*np.searchsorted(history.rounds, changes).tolist(), *by_agents.tolist()}
    return [at for at in places if 0 < at < len(history)]


def last_disturbance(
    history: SampledRounds, tolerance: float, changes: Sequence[int], forget: float
) -> float:
    """Return the last round in which links or agents changed with the agents far apart, or else the first."""
    calm = min(np.median(part.spread) for part in [*history.parts(8), history[-FEWEST_SAMPLES:]])
    places = _changed_at(history, changes)
    for now in history.rounds[places] if forget else ():
        first, last = np.searchsorted(history.rounds, [now + forget / 2, now + 2 * forget])
        places += [int(first + history.spread[first:last].argmax())] if first < last else []
    for at in sorted(places, reverse=True):
        if history.spread[at - 1 : at + 2].max() > max(tolerance, 3 * calm):
            return float(history.rounds[at])
    return float(history.rounds[0])


def _is_steady(window: SampledRounds, given: Criteria) -> bool:
    spread, count = window.spread, len(window)
    if spread.max() <= 1e-12 * np.abs(window.mean).max():  # rounding is all that is left
        return False
    if given.gain_decay * window.rounds[-1] > 1:
        return False
    if np.median(spread[: max(2, count // 10)]) > 1.25 * spread[count // 2 :].max():
        return False  # it begins in the transient
    # Noise makes agents change places. A mode too slow to show in the spread keeps them in order.
    if not given.may_hold_offsets and window.keeps_its_pattern:
        return False
    return not _has_trend(window) and (
        float(np.median(spread)) < FAR_ABOVE_NOISE * given.noise or _repeats(window)
    )


def _repeats(window: SampledRounds) -> bool:
    """Tell a lasting oscillation from ringing: its swings are many, or alike, or are spikes."""
    peaks = [part.spread.max() for part in window.parts(3)]
    crossings = np.count_nonzero(np.diff(window.spread > np.median(window.spread)))
    spiky = max(peaks) > 10 * np.median(window.spread)
    return bool(spiky or crossings >= _MANY_CROSSINGS or np.ptp(peaks) <= 0.02 * max(peaks))


def _envelope_has_trend(window: SampledRounds) -> bool:
    """Look for a trend in the peaks, since an oscillation hides it in the scatter and in short windows."""
    steps = np.diff(np.log([part.spread.max() for part in window.parts(8)]))
    one_way = len(steps) == 7 and abs(np.sign(steps).sum()) == 7 and abs(steps.sum()) > 0.1
    return bool(one_way and abs(steps[-2:].sum()) > abs(steps[:2].sum()) / 2)


def _has_trend(window: SampledRounds) -> bool:
    time = (window.rounds - window.rounds[0]) / np.ptp(window.rounds)
    size = np.log(np.maximum(window.spread / window.spread.max(), 1e-12))
    line = np.polyfit(time, size, 1)
    change, scatter = abs(line[0]), np.std(size - np.polyval(line, time))
    if change > max(0.1, 4 * scatter):
        return True
    if change <= max(1e-9, 12 * scatter) or len(thirds := window.parts(3)) < 3:
        return False
    # A slight but clean trend matters unless it is dying away: its steps then add up to little.
    first, second = np.abs(np.diff([np.log(part.spread.mean()) for part in thirds]))
    return bool(second * second > 0.05 * (first - second) or second > 0.9 * first)


def settling_round(history: SampledRounds, level: float, beyond_noise: float) -> int:
    """Find from where the spread is mostly under `level`, and no longer rings above `beyond_noise`."""
    rounds, spread = history.rounds, history.spread
    # Each sample above counts for a later time and each below against, so no lone dip or spike decides.
    at = int(np.argmax(np.append(0.0, np.cumsum(np.where(spread[:-1] > level, 1.0, -1.0)))))
    while True:
        at += int(np.argmax(spread[at:] <= level))
        reach = np.searchsorted(rounds, 2 * rounds[at] - rounds[0], side="right")
        if not (ringing := np.flatnonzero(spread[at + 1 : reach] > beyond_noise)).size:
            return int(rounds[at])
        at += 1 + int(ringing[-1])


def _drift(window: SampledRounds) -> Floats | None:
    """Return the mean's speed if it keeps moving one way, by more than a random walk and the spread."""
    moves = np.diff(window.mean, axis=0)
    moves[np.diff(window.live) != 0] = 0.0  # an agent that comes or goes moves the mean, and no one else
    firsts = np.arange(16) * len(moves) // 16
    speeds = np.add.reduceat(moves, firsts) / np.add.reduceat(np.diff(window.rounds), firsts)[:, None]
    moved = moves.sum(axis=0)
    sure = np.abs(speeds.mean(axis=0)) > _SURE_DRIFT * speeds.std(axis=0, ddof=1) / 4
    least = max(np.quantile(window.spread, AGREED_SHARE), 1e-9 * np.abs(window.mean).max())
    drift: Floats = moved / np.ptp(window.rounds)
    return drift if np.any(sure & (np.abs(moved) > least)) else None
