"""This module measures each round's spread and disagreement, and when they settled or diverged."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from minergy.model.arrays import Flags, Floats, Integers
from minergy.recording.summary import FinalFields, VerdictFields
from minergy.recording.verdict.sampled_rounds import Sampler
from minergy.recording.verdict.steady_state import SecondHalf, in_second_half

DEFAULT_TOLERANCE = 0.05  # of the initial spread
_EQUAL_START = 1e-4  # a default this far below the noise's own means that the agents began as one
_NEVER_AT_REST = 2  # times as much of the signals' spread, which keeps pulling the agents apart
_SHORT_ROW = 64
DIVERGENCE = 1e6  # times the scenario's own scale


def measure(state: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the spread, disagreement and mean of rows (rounds, dimension, agents), which are NaN if down."""
    if state.shape[2] < min(_SHORT_ROW, len(state)):  # numpy's inner loop should then run over the rounds
        state = np.ascontiguousarray(state.T).T
    spread = (np.fmax.reduce(state, axis=2) - np.fmin.reduce(state, axis=2)).max(axis=1)
    mean = state.mean(axis=2)
    if not np.isnan(mean).any():
        deviation = state - mean[..., None]
    else:
        live = ~np.isnan(state)
        mean = np.where(live, state, 0.0).sum(axis=2) / live.sum(axis=2)
        deviation = np.where(live, state - mean[..., None], 0.0)
    disagreement = np.einsum("kdn,kdn->k", deviation, deviation)
    return spread, np.where(np.isnan(spread), np.nan, disagreement), mean


@dataclass
class Convergence:
    """This class takes rows in order. Its memory hardly grows with the run."""

    rounds: int
    tolerance: float | None
    scale: float = 1.0
    """A size that noise and estimates can give the spread without any instability."""
    level_tolerance: float = 0.0
    """The default where the agents begin with no spread to take a share of."""
    counted: Flags | None = None
    """The agents that are measured; None for all."""
    least_tolerance: float = 0.0
    """The default is never less."""
    sampler: Sampler = field(default_factory=Sampler)
    last: int = -1
    diverged: bool = False
    settled: int | None = None
    """The round from which the spread, or the largest error from signals, has stayed within the tolerance."""
    live: Flags | None = None
    spread: float = np.nan
    """The spread in the last round, like `disagreement` and `mean`."""
    disagreement: float = np.nan
    mean: list[float] = field(default_factory=list)
    signal_mean: list[float] | None = None
    second_half: SecondHalf | None = None
    """Of the disagreement."""

    def add(self, rounds: Integers, state: Floats, signal: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the spread and disagreement of the rows that count: all, or those up to a divergence."""
        measured = state if self.counted is None else state[:, :, self.counted]
        with np.errstate(over="ignore", invalid="ignore"):
            spread, disagreement, mean = measure(measured)
            judged, centre = spread, mean
            if signal is not None:
                apart, _, goal = measure(signal if self.counted is None else signal[:, :, self.counted])
                squares = np.sum((measured - goal[..., None]) ** 2, axis=1)
                judged, centre = np.sqrt(np.fmax.reduce(squares, axis=1)), mean - goal
                self.scale = np.fmax.reduce(np.append(apart, np.abs(goal)), initial=self.scale)
        if self.last < 0:
            self.scale = max(self.scale, spread[0], judged[0])
            start = spread[0] if signal is None else _NEVER_AT_REST * np.nan_to_num(apart[0])
            self.tolerance = self.tolerance or self._default_tolerance(start, mean[0])
        if (beyond := np.flatnonzero(judged > DIVERGENCE * self.scale)).size:
            self.diverged = True
            kept = beyond[0] + bool(np.isfinite(disagreement[beyond[0]]))
            rounds, spread, disagreement = rounds[:kept], spread[:kept], disagreement[:kept]
        if at_end := len(rounds):
            self._update_settling(rounds, judged[:at_end], disagreement)
            with np.errstate(over="ignore", invalid="ignore"):
                self.sampler = self.sampler.extended(rounds, measured, judged, mean, centre)
            self.live = ~np.isnan(state[at_end - 1, 0])
            self.spread, self.disagreement = float(spread[-1]), float(disagreement[-1])
            self.mean = mean[at_end - 1].tolist()
            self.signal_mean = None if signal is None else goal[at_end - 1].tolist()
        return spread, disagreement

    def _default_tolerance(self, spread: float, mean: Floats) -> float:
        share = DEFAULT_TOLERANCE * spread
        if share < _EQUAL_START * self.level_tolerance:
            share = self.level_tolerance
        rounding = 1e-12 * max(1.0, np.abs(mean).max())
        return float(max(share, self.least_tolerance, rounding))

    def _update_settling(self, rounds: Integers, spread: Floats, disagreement: Floats) -> None:
        outside = np.flatnonzero(~(spread <= (self.tolerance or 0.0)))
        if outside.size:
            self.settled = int(rounds[outside[-1] + 1]) if outside[-1] + 1 < len(rounds) else None
        elif self.settled is None:
            self.settled = int(rounds[0])
        if in_second_half(rounds[-1], self.rounds):
            more = SecondHalf.of(self.rounds, rounds, disagreement[:, None])
            self.second_half = self.second_half + more if self.second_half else more
        self.last = int(rounds[-1])

    def fields(self) -> VerdictFields:
        final: FinalFields = {"mean": self.mean, "spread": self.spread, "disagreement": self.disagreement}
        if self.signal_mean:
            final["signal_mean"] = self.signal_mean
        return {"rounds": max(0, self.last), "tolerance": self.tolerance, "final": final}


def least_disagreement(resolution: float | None, agents: int) -> float:
    """Return the disagreement that rounding alone can leave."""
    return agents * (resolution or 0.0) * (resolution or 0.0)


def model_time(now: Any, step: float) -> float:
    """Convert a round to seconds, without the rounding error that makes 3 × 0.1 unreadable."""
    return float(f"{now * step:.15g}")
