"""What matters of agents that move in space: how close they come, and how well they follow a leader."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from minergy.model.arrays import Flags, Floats, Integers
from minergy.recording.convergence import in_second_half, model_time

_MOST_PAIRWISE = 40  # agents
_PAIRS_AT_ONCE = 2**17
_SLANT = np.array([math.cos(1), math.sin(1)])  # along which no grid lines up


def tracking_errors(state: Floats, leader: int, counted: Flags) -> tuple[Floats, Floats]:
    """The followers' root mean square and largest distance from their places, for each row.

    `state` is (rows, dimension, agents), from the offsets. NaN where the leader or every follower is down.
    """
    followers = counted & (np.arange(len(counted)) != leader)
    with np.errstate(all="ignore"):
        squares = np.sum((state[..., followers] - state[..., leader, None]) ** 2, axis=1)
        mean = np.nansum(squares, axis=1) / np.sum(~np.isnan(squares), axis=1)
        return np.sqrt(mean), np.sqrt(np.fmax.reduce(squares, axis=1, initial=np.nan))


@dataclass
class Tracking:
    """Give it rows in order."""

    leader: int
    counted: Flags
    final: float = math.nan
    leader_at: Floats | None = None
    _peak: float = math.nan
    _squares: float = 0.0
    _rows: int = 0

    def add(self, rounds: Integers, state: Floats, last: int) -> None:
        typical, largest = tracking_errors(state, self.leader, self.counted)
        late = in_second_half(rounds, last) & ~np.isnan(typical)
        self.final, self.leader_at = float(largest[-1]), state[-1, :, self.leader].copy()
        self._peak = float(np.fmax.reduce(largest[late], initial=self._peak))
        self._squares += float(np.sum(typical[late] ** 2))
        self._rows += int(late.sum())

    def fields(self) -> dict[str, float]:
        rms = math.sqrt(self._squares / self._rows) if self._rows else math.nan
        return {"rms": rms, "peak": self._peak, "final": self.final}


@dataclass
class ClosestApproach:
    """Give it rows in order. It changes no array in place, so that a shallow copy stands alone."""

    distance: float = math.inf
    pair: tuple[int, int] = (0, 0)
    round: int = 0
    _anchors: Floats | None = None
    _gaps: Floats | None = None
    """From each agent to its nearest, when they were at the anchors."""

    def add(self, rounds: Integers, places: Floats) -> None:
        """`places` is (rows, dimension, agents), with NaN for agents that are down."""
        agents = places.shape[2]
        with np.errstate(all="ignore"):
            if agents > _MOST_PAIRWISE:
                for now, row in zip(rounds.tolist(), places, strict=True):
                    self._search(now, row.T)
            elif agents > 1:
                ones, others = np.triu_indices(agents, 1)
                for at in range(0, len(rounds), rows := _PAIRS_AT_ONCE // len(ones)):
                    some = places[at : at + rows]
                    squares = np.nan_to_num(np.sum((some[..., ones] - some[..., others]) ** 2, 1), nan=np.inf)
                    row, pair = np.unravel_index(squares.argmin(), squares.shape)
                    self._offer(math.sqrt(squares[row, pair]), ones[pair], others[pair], rounds[at + row])

    def fields(self, names: list[str], step: float) -> dict[str, Any] | None:
        if math.isinf(self.distance):
            return None
        agents = [names[agent] for agent in self.pair]
        return {"distance": self.distance, "agents": agents, "time": model_time(self.round, step)}

    def _search(self, now: int, places: Floats) -> None:
        """Among the agents that can have come closer to another than the closest so far."""
        if not self.distance:
            return
        from scipy.spatial import KDTree

        live = np.abs(places.T).max(axis=0) < 1e150
        suspects = live & self._abreast(places)
        if self._anchors is not None and self._gaps is not None and suspects.sum() > live.sum() / 4:
            moves = places - self._anchors
            moved = np.linalg.norm(moves - np.nan_to_num(moves[live]).mean(axis=0), axis=1)
            suspects &= ~(self._gaps - moved - moved[live].max() >= self.distance)
        renew = suspects.sum() > live.sum() / 4
        if len(chosen := np.flatnonzero(live if renew else suspects)) < 2:
            return
        tree = KDTree(places[chosen], balanced_tree=False)
        gaps, nearest = tree.query(tree.data, 2, distance_upper_bound=math.inf if renew else self.distance)
        at = int(gaps[:, 1].argmin())
        if math.isfinite(gaps[at, 1]):
            other = nearest[at, int(nearest[at, 1] != at)]  # of two at one point, either may come first
            self._offer(gaps[at, 1], chosen[min(at, other)], chosen[max(at, other)], now)
        if renew:
            self._anchors, self._gaps = places.copy(), np.zeros(len(places))
            self._gaps[chosen] = gaps[:, 1]

    def _abreast(self, places: Floats) -> Flags:
        """Those that are that close to another along one slanted line. It spares most where agents crowd."""
        along = places[:, :2] @ _SLANT
        order = np.argsort(along)
        close, abreast = np.diff(along[order]) <= self.distance, np.zeros(len(along), bool)
        abreast[order[1:][close]] = abreast[order[:-1][close]] = True
        return abreast

    def _offer(self, distance: Any, one: Any, other: Any, now: Any) -> None:
        if distance < self.distance:
            self.distance, self.pair, self.round = float(distance), (int(one), int(other)), int(now)
