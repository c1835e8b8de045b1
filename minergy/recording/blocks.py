"""A back end hands the recorder one block of rounds at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from minergy.model.arrays import Flags, Floats, Integers
from minergy.model.links.link_model import NOTHING, Ages


class Tally(NamedTuple):
    """A tally sums up the ages of a stretch of rounds for each link. A gap is rounds with no measurement."""

    used: Integers
    stale: Integers
    age: Integers
    first_gap: Integers
    longest_gap: Integers
    last_gap: Integers

    @classmethod
    def of(cls, ages: Ages) -> Self:
        silent, narrow, reach = ages == NOTHING, np.min_scalar_type(len(ages)), 1
        gaps = silent.astype(narrow)  # each pass looks twice as far back for where they began
        while reach < len(ages) and (longer := gaps[reach:] == reach).any():
            gaps[reach:] += longer * gaps[:-reach]
            reach *= 2
        return cls(
            len(ages) - silent.sum(axis=0, dtype=narrow),
            (ages > 0).sum(axis=0, dtype=narrow),
            np.maximum(ages, 0).sum(axis=0),
            np.logical_and.accumulate(silent[:reach]).sum(axis=0),
            gaps.max(axis=0),
            gaps[-1],
        )


@dataclass(frozen=True)
class Steps:
    """Steps say who stepped in `count` rounds from `first`, and on which measurements."""

    first: int
    count: int
    active: Flags | None = None
    """Shape (count, agents); None if all stepped."""
    ages: Ages | None = None
    """Shape (count, links); None if every link gave that very round's measurement."""
    arrived: NDArray[np.int32] | None = None
    """How many messages escaped loss, like `ages`; None if those are the ones in use."""
    orphans: list[tuple[int, int, list[float]]] = field(default_factory=list)
    """Round, link and message, for those in use that no recorded step can give again."""
    resumptions: list[tuple[int, int, bytes]] = field(default_factory=list)
    """Round, agent and checkpoint, wherever an agent's record starts again."""
    unsent: Flags | None = None
    """Like `ages`: where a sender that stepped kept silent; None if none did."""
    out_of_range: Flags | None = None
    """Like `ages`: where a sender that stepped had its receiver too far away, or down; None if none were."""
    readings: Floats | None = None
    """Shape (count, dimension, agents): the signals that devices gave, NaN for others; None if none did."""
    tally: Tally | None = None
    """That of `ages`, if the back end has counted as it went."""

    @property
    def stop(self) -> int:
        return self.first + self.count

    def before(self, stop: int) -> "Steps":
        return self.between(self.first, stop)

    def between(self, first: int, stop: int) -> "Steps":
        first = min(max(first, self.first), self.stop)
        count = max(0, min(stop, self.stop) - first)
        kept = slice(first - self.first, first - self.first + count)
        cut: Any = {name: rows[kept] for name, rows in vars(self).items() if isinstance(rows, np.ndarray)}
        return Steps(
            first,
            count,
            **cut,
            orphans=[orphan for orphan in self.orphans if first <= orphan[0] < stop],
            resumptions=[resumption for resumption in self.resumptions if first <= resumption[0] < stop],
        )


def every_step(stored: Iterable[Steps], first: int, stop: int, longest: int) -> Iterator[Steps]:
    """Yield all steps from `first` up to `stop`, with the flawless stretches that a recording leaves out."""

    def flawless(start: int, end: int) -> Iterator[Steps]:
        return (Steps(at, min(longest, end - at)) for at in range(start, end, longest))

    reached = first
    for steps in stored:
        if steps.first >= stop:
            break
        if steps.stop > first:
            yield from flawless(reached, steps.first)
            yield steps.between(first, stop)
            reached = steps.stop
    yield from flawless(reached, stop)


@dataclass(frozen=True)
class Block:
    """A block has steps, and the row that each starts from. A run ends on one with a row and no step."""

    steps: Steps
    state: Floats
    """Shape (rows, dimension, agents), from the formation's offsets, like `estimate`."""
    estimate: Floats
    halts: list[tuple[int, int, str | None]] = field(default_factory=list)
    """Round, agent and reason, where a simulated robot was halted; with no reason, where it may move."""
    control: Floats | None = None
    """Like `state`: what each step applied, before any process noise. None unless the plan records it."""
    signal: Floats | None = None
    """Like `state`: the true signals, or a device's readings. None unless the plan has signals."""
    misreads: list[tuple[int, int, str | None]] = field(default_factory=list)
    """Round, agent and reason, where a device's readings turned bad; with no reason, good again."""
    velocity: Floats | None = None
    """Like `state`. None unless the plan has vehicles."""

    @classmethod
    def of(cls, steps: Steps, parts: Any, **more: Any) -> Self:
        """Take the states, the estimates and any velocities from the first axis of `parts`."""
        return cls(steps, parts[0], parts[1], velocity=parts[2] if len(parts) > 2 else None, **more)
