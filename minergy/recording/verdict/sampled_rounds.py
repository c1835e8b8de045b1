"""A run's history is a sample of its rounds that grows only with the logarithm of its length."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from minergy.model.arrays import Floats, Integers

_DENSITY = 1024  # about every round up to this one, and from there one in each such part of the time gone by
_BUCKETS = 16
_MOST_PIECES = 64


@dataclass(frozen=True)
class SampledRounds:
    """The table has a row for each round of the sample."""

    table: Floats

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: Any) -> "SampledRounds":
        return SampledRounds(self.table[rows])

    @property
    def rounds(self) -> Floats:
        return self.table[:, 0]

    @property
    def spread(self) -> Floats:
        return self.table[:, 1]

    @property
    def live(self) -> Floats:
        """The number of agents that are up."""
        return self.table[:, 2]

    @property
    def pattern(self) -> Floats:
        """Who is above the mean and who below: the deviations, summed over a few fixed sets of agents."""
        return self.table[:, 3 : 3 + _BUCKETS]

    @property
    def mean(self) -> Floats:
        return self.table[:, 3 + _BUCKETS :]

    @property
    def keeps_its_pattern(self) -> bool:
        """Whether the agents stay in their places around the mean."""
        pattern = self.pattern / self.spread.max()
        return bool(np.sum(pattern.mean(axis=0) ** 2) > 0.9 * np.sum(pattern**2) / len(self))

    def since(self, first: float) -> "SampledRounds":
        return self[int(np.searchsorted(self.rounds, first)) :]

    def parts(self, count: int) -> list["SampledRounds"]:
        """Split into stretches of equal time, leaving out any that is empty."""
        cuts = np.searchsorted(self.rounds, np.linspace(self.rounds[0], self.rounds[-1], count + 1)[1:-1])
        return [SampledRounds(part) for part in np.split(self.table, cuts) if len(part)]


def sampled(rounds: Integers, after: int = -1) -> Integers:
    """Return the places in `rounds` to keep. They are uneven, so that no oscillation hides between them."""
    cells = np.floor(_DENSITY * np.log1p(np.append(after, rounds) / _DENSITY) + 0.5)
    return np.flatnonzero(np.diff(cells))


@dataclass(frozen=True)
class Sampler:
    """A sampler never changes in place, so that an earlier one serves to take rounds back."""

    pieces: tuple[Floats, ...] = ()
    newest: Floats | None = None
    """The last row, which counts whether or not the sample keeps it."""

    def extended(
        self, rounds: Integers, state: Floats, spread: Floats, mean: Floats, centre: Floats | None = None
    ) -> "Sampler":
        """Add those rows. The sample keeps `centre` in place of their `mean`."""
        kept = sampled(rounds, -1 if self.newest is None else int(self.newest[0, 0]))
        rows = np.append(kept, len(rounds) - 1)
        deviation = (state[rows] - mean[rows, :, None]).reshape(len(rows), -1)
        down = np.isnan(deviation)
        deviation[down] = 0.0
        firsts = np.arange(_BUCKETS) * deviation.shape[1] // _BUCKETS
        live = state.shape[2] - down[:, : state.shape[2]].sum(axis=1)
        pattern = np.add.reduceat(deviation, firsts, axis=1)
        table = np.column_stack(
            [rounds[rows], spread[rows], live, pattern, (mean if centre is None else centre)[rows]]
        )
        pieces = (*self.pieces, table[:-1]) if len(kept) else self.pieces
        if len(pieces) > _MOST_PIECES:
            pieces = (np.concatenate(pieces),)
        return replace(self, pieces=pieces, newest=table[-1:])

    def history(self) -> SampledRounds:
        """Return the sample, without the rounds in which no agent was up."""
        if self.newest is None:
            return SampledRounds(np.zeros((0, 3 + _BUCKETS)))
        table = np.concatenate([*self.pieces, self.newest])
        return SampledRounds(table[(np.diff(table[:, 0], prepend=-1) > 0) & np.isfinite(table[:, 1])])
