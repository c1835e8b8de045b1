"""An unchanged replay is compared with the trace of its run, a block at a time."""

import numpy as np

from minergy.model.arrays import Flags
from minergy.model.plan import Plan
from minergy.recording.blocks import Block
from minergy.recording.files.streams import Rows
from minergy.recording.reading.reader import Recording

# Rounding, as shares of the range and of the size of all values so far. Neither depends on the unit. The
# second starts at the last few bits and adds up like a random walk, so that a Unix time hides little.
_OF_RANGE, _OF_SIZE, _MOST_OF_SIZE = 1e-9, 4e-15, 1e-12


class TraceCheck:
    def __init__(self, recording: Recording, plan: Plan, *, has_stand_ins: bool) -> None:
        """Open the trace. `has_stand_ins` says that the run had devices or programs, which differ."""
        self.has_stand_ins = has_stand_ins
        self.difference: str | None = None
        """The first one, in words."""
        self._agents, self._trace = plan.agents, recording.rows(even_if_cut=True)
        self._rows = next(self._trace, None)
        self._lowest, self._highest, self._matched = np.inf, -np.inf, -1
        self._stepped: Flags | None = None

    def add(self, block: Block) -> None:
        stop = block.steps.first + len(block.state)
        while self._rows and not self.difference and self._rows.round[0] < stop:
            cut = int(np.searchsorted(self._rows.round, stop))
            self._compare(self._rows[:cut], block)
            self._rows = self._rows[cut:] if cut < len(self._rows.round) else next(self._trace, None)
        if block.steps.count:
            self._stepped = None if block.steps.active is None else block.steps.active[-1]

    def _compare(self, rows: Rows, block: Block) -> None:
        at = rows.round - block.steps.first
        recorded = np.stack([rows.state, rows.estimate], axis=1)
        replayed = np.stack([block.state[at], block.estimate[at]], axis=1) + self._agents.offsets.T
        flat = recorded.reshape(len(at), -1)
        lowest = np.fmin.accumulate(np.fmin.reduce(flat, axis=1, initial=self._lowest))
        highest = np.fmax.accumulate(np.fmax.reduce(flat, axis=1, initial=self._highest))
        of_size = np.minimum(_MOST_OF_SIZE, _OF_SIZE * np.sqrt(rows.round + 1))
        with np.errstate(invalid="ignore", over="ignore"):
            allowed = _OF_RANGE * (highest - lowest) + of_size * np.maximum(highest, -lowest)
            close = np.abs(replayed - recorded) <= allowed[:, None, None, None]
        wrong = ~(close | np.isnan(recorded))  # NaN stands for an agent that is down
        if not block.steps.count and self._stepped is not None:
            # An agent that returned in a crashed run's last round has no step to replay.
            wrong &= self._stepped
        if not wrong.any():
            self._lowest, self._highest, self._matched = lowest[-1], highest[-1], int(rows.round[-1])
            return
        first = row, which, _, agent = np.unravel_index(wrong.argmax(), wrong.shape)
        now, matched = rows.round[row], rows.round[row - 1] if row else self._matched
        thinned = f" (the trace keeps none between {matched:,} and that)" if now > matched + 1 else ""
        cause = (
            "What stands in for a device or a program does not move just as that did"
            if self.has_stand_ins
            else "See whether a plug-in reads a file, a clock or unseeded random numbers, "
            "and whether it or the run's folder has been edited"
        )
        self.difference = (
            f"the replay first differs from its run in round {now:,}{thinned}: the "
            f'{("state", "estimate")[which]} of agent "{self._agents.names[agent]}" '
            f"is {replayed[first]:.15g}, and was {recorded[first]:.15g}. {cause}"
        )
