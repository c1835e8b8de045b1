"""An overview holds the curves of a run whose length is not known yet, in memory that does not grow."""

import numpy as np

from minergy.model.angles import in_shortest_arc, nearest
from minergy.model.arrays import Floats, Integers
from minergy.outputs.report.thinning import MOST_DIMENSIONS, Thinner, drawable, spanning, without_jumps
from minergy.recording.files.streams import Rows
from minergy.recording.verdict.motion import judged_distance, signal_mean
from minergy.scenario.checked import CheckedScenario

_MOST_CURVES, _SAMPLED_CURVES = 40, 20
_EVEN_BUCKETS = 250  # at most, and at least half as many
_BUCKETS_PER_OCTAVE = 8


def nested_starts(first: int, last: int) -> Integers:
    """Return buckets that are fine at the start, for a logarithmic axis. A longer run only joins them."""
    width = 2 ** int((last - first) // _EVEN_BUCKETS).bit_length()
    octaves = 2 ** np.arange(width.bit_length())[:, None]
    early = octaves * np.arange(2 * _BUCKETS_PER_OCTAVE)
    starts: Integers = first + np.union1d(early, np.arange(0, last - first + 1, width))
    return starts


class Overview:
    """An overview has the spread, the range of all agents, and the states of those that are `shown`.

    Under signals it also has their mean, and the largest error takes the spread's place.
    """

    def __init__(self, rows: Rows, scenario: CheckedScenario, shown: Integers | None = None) -> None:
        self._offsets, self._counted = scenario.plan.agents.offsets.T, scenario.counted
        _, dimension, agents = rows.state.shape
        if shown is None:
            shown = np.arange(agents) if agents <= _MOST_CURVES else spanning(rows.state[0], _SAMPLED_CURVES)
        self.shown, self.dimensions, self._first = shown, min(dimension, MOST_DIMENSIONS), int(rows.round[0])
        self._spread = Thinner(rows.round, ())
        self._states = Thinner(rows.round, (self.dimensions, 2 + len(shown)))
        self._goal = Thinner(rows.round, (self.dimensions,))
        self._wrap, start = scenario.plan.wrap, scenario.plan.agents.state.T + self._offsets
        self._middle = in_shortest_arc(start, self._wrap)[: self.dimensions].mean(axis=1, keepdims=True)
        """Angles are drawn in one turn around it."""
        self.add(rows)

    def add(self, rows: Rows) -> None:
        state = nearest(rows.state[:, : self.dimensions], self._middle, self._wrap)
        ends = [extreme.reduce(state, axis=2, keepdims=True) for extreme in (np.fmin, np.fmax)]
        self._spread.starts = self._states.starts = self._goal.starts = nested_starts(
            self._first, int(rows.round[-1])
        )
        if rows.signal is not None:
            goal = signal_mean(rows.signal, self._counted) + self._offsets.mean(axis=1)
            self._goal.add(rows.round, goal[:, : self.dimensions])
        self._spread.add(rows.round, judged_distance(rows, self._offsets, self._counted))
        self._states.add(rows.round, np.concatenate([*ends, state[..., self.shown]], axis=2))
        self._states.thinned()

    def spread(self) -> tuple[Integers, Floats]:
        rounds, spread = self._spread.thinned()
        return rounds, drawable(spread)

    def signal_mean(self) -> Floats:
        """Return (rounds, dimension); no rounds without signals."""
        return drawable(self._goal.thinned()[1])

    def states(self) -> Floats:
        """Return (rounds, dimension, columns): the least of all agents, the greatest, then those shown."""
        return without_jumps(drawable(self._states.thinned()[1]), self._wrap)
