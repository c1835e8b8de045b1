"""This module measures how close agents come in space, and how well they follow a leader or their signals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from minergy.model.angles import nearest
from minergy.model.arrays import Flags, Floats, Integers
from minergy.recording.files.streams import Rows
from minergy.recording.summary import ApproachFields, TrackingFields
from minergy.recording.verdict.convergence import model_time
from minergy.recording.verdict.steady_state import in_second_half

_AGENTS_AT_ONCE = 2**15
_FEW, _MANY = 4, 200  # places in the order, and agents, beyond which a tree may be quicker
_SLANT = np.array([math.cos(1), math.sin(1)])  # along which no grid lines up


def signal_mean(signal: Floats, counted: Flags) -> Floats:
    """Return the mean of the signals that are not NaN, for each row of (rows, dimension, agents)."""
    own = signal if counted.all() else signal[..., counted]
    with np.errstate(all="ignore"):
        mean: Floats = own.mean(axis=2)
        return np.nansum(own, axis=2) / np.sum(~np.isnan(own), axis=2) if np.isnan(mean).any() else mean


def tracking_errors(
    state: Floats, signal: Floats | None, leader: int | None, counted: Flags, wrap: float | None = None
) -> tuple[Floats, Floats]:
    """Return the followers' root mean square and largest distance from their places, for each row.

    They follow the `leader`, or else the mean `signal`. `state` is (rows, dimension, agents), from the
    offsets. NaN where the leader or every follower is down.
    """
    followers = counted & (np.arange(len(counted)) != leader)
    goal = state[..., leader] if signal is None else signal_mean(signal, counted)
    with np.errstate(all="ignore"):
        squares = np.sum(nearest(state[..., followers] - goal[..., None], 0.0, wrap) ** 2, axis=1)
        mean = np.nansum(squares, axis=1) / np.sum(~np.isnan(squares), axis=1)
        return np.sqrt(mean), np.sqrt(np.fmax.reduce(squares, axis=1, initial=np.nan))


def judged_distance(rows: Rows, offsets: Floats, counted: Flags) -> Floats:
    """Return what the tolerance is on: the spread, or under signals the largest error."""
    if rows.signal is None:
        return rows.spread
    return tracking_errors(rows.state - offsets, rows.signal, None, counted)[1]


@dataclass
class Tracking:
    """This class sums up the tracking error over rows that come in order."""

    leader: int | None
    counted: Flags
    wrap: float | None = None
    final: float = math.nan
    leader_at: Floats | None = None
    _peak: float = math.nan
    _squares: float = 0.0
    _rows: int = 0

    def add(self, rounds: Integers, state: Floats, signal: Floats | None, last: int) -> None:
        if not (late := in_second_half(rounds, last))[-1]:  # only the last row matters yet
            late, state, signal = late[-1:], state[-1:], None if signal is None else signal[-1:]
        typical, largest = tracking_errors(state, signal, self.leader, self.counted, self.wrap)
        late &= ~np.isnan(typical)
        self.final = float(largest[-1])
        self.leader_at = None if self.leader is None else state[-1, :, self.leader].copy()
        self._peak = float(np.fmax.reduce(largest[late], initial=self._peak))
        self._squares += float(np.sum(typical[late] ** 2))
        self._rows += int(late.sum())

    def fields(self) -> TrackingFields:
        rms = math.sqrt(self._squares / self._rows) if self._rows else math.nan
        return {"rms": rms, "peak": self._peak, "final": self.final}


@dataclass
class ClosestApproach:
    """This class finds the closest pair of agents over rows that come in order."""

    distance: float = math.inf
    pair: tuple[int, int] = (0, 0)
    round: int = 0
    _before: Floats | None = None
    """On a line, the last row."""

    def add(self, rounds: Integers, places: Floats) -> None:
        """Add `places` shaped (rows, dimension, agents), with NaN for agents that are down."""
        if places.shape[2] < 2:
            return
        if places.shape[1] == 1:
            self._find_overtaking(rounds, places[:, 0])
            places = np.concatenate([places, 0 * places], axis=1)
        most = max(1, _AGENTS_AT_ONCE // places.shape[2])
        with np.errstate(all="ignore"):
            for at in range(0, len(rounds), most):
                if self.distance:
                    self._sweep(rounds[at : at + most], places[at : at + most])

    def fields(self, names: list[str], step: float) -> ApproachFields | None:
        if math.isinf(self.distance):
            return None
        agents = [names[agent] for agent in self.pair]
        return {"distance": self.distance, "agents": agents, "time": model_time(self.round, step)}

    def _find_overtaking(self, rounds: Integers, places: Floats) -> None:
        """Two that change places on a line have met, however far apart they are in the rounds."""
        before = np.vstack([places[0] if self._before is None else self._before, places[:-1]])
        self._before = places[-1].copy()
        order = np.argsort(before + 0 * places, axis=1)  # those that are down in either round come last
        passed = np.diff(np.take_along_axis(places + 0 * before, order, 1), axis=1) < 0
        for row, at in np.argwhere(passed)[:1]:
            self._keep_if_closer(0.0, rounds[row], *order[row, at : at + 2])

    def _sweep(self, rounds: Integers, places: Floats) -> None:
        """Sweep along one slanted line, on which few agents are as near as the closest pair so far."""
        agents = places.shape[2]
        along = _SLANT[0] * places[:, 0] + _SLANT[1] * places[:, 1]
        order = np.argsort(along, axis=1)
        flat = (order + agents * np.arange(len(rounds))[:, None]).ravel()
        along, axes = along.take(flat), [axis.ravel() for axis in places.transpose(1, 0, 2)]
        rounding = 4 * np.spacing(np.fmax.reduce(np.abs(along), initial=0.0, where=np.isfinite(along)))
        firsts = np.flatnonzero(np.diff(along) <= self.distance + rounding)
        for apart in range(1, agents):
            firsts = firsts[firsts % agents + apart < agents]
            firsts = firsts[along[firsts + apart] - along[firsts] <= self.distance + rounding]
            if not len(firsts):
                return
            if apart > _FEW and agents > _MANY and len(firsts) > len(along) / 2:  # as in a lattice
                break
            ones, others = flat[firsts], flat[firsts + apart]
            squares = np.sum([(axis[ones] - axis[others]) ** 2 for axis in axes], axis=0)
            if len(least := np.flatnonzero(squares == np.fmin.reduce(squares))):
                at = least[np.minimum(ones, others)[least].argmin()]
                self._keep_if_closer(
                    math.sqrt(squares[at]), rounds[ones[at] // agents], ones[at] % agents, others[at] % agents
                )
        else:
            return
        for now, row in zip(rounds, places, strict=True):
            self._search(now, row.T)

    def _search(self, now: int, places: Floats) -> None:
        from scipy.spatial import KDTree

        if len(live := np.flatnonzero(np.abs(places).max(axis=1) < 1e150)) < 2:
            return
        tree = KDTree(places[live], balanced_tree=False)
        gaps, closest = tree.query(tree.data, 2, distance_upper_bound=1.001 * self.distance)
        at = int(gaps[:, 1].argmin())
        if math.isfinite(gaps[at, 1]):
            other = closest[at, int(closest[at, 1] != at)]  # of two at one point, either may come first
            self._keep_if_closer(gaps[at, 1], now, live[at], live[other])

    def _keep_if_closer(self, distance: Any, now: Any, one: Any, other: Any) -> None:
        """Keep the closer pair. Ties go to the earliest and then the first, whatever the blocks were."""
        pair = (int(min(one, other)), int(max(one, other)))
        if (distance, now, pair) < (self.distance, self.round, self.pair):
            self.distance, self.round, self.pair = float(distance), int(now), pair
