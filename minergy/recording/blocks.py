"""What a back end hands to the recorder, a stretch of rounds at a time."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from minergy.model.arrays import Flags, Floats
from minergy.model.impairments import Ages


@dataclass(frozen=True)
class Steps:
    """Who stepped in `count` rounds from `first`, and on which measurements."""

    first: int
    count: int
    active: Flags | None = None
    """Shape (count, agents); None if all stepped."""
    ages: Ages | None = None
    """Shape (count, links); None if every link gave that very round's measurement."""
    arrived: NDArray[np.int32] | None = None
    """How many messages escaped loss, like `ages`; None if those are the ones in use."""
    strays: list[tuple[int, int, list[float]]] = field(default_factory=list)
    """Round, link and message, for those in use that no recorded step can give again."""
    resumptions: list[tuple[int, int, bytes]] = field(default_factory=list)
    """Round, agent and checkpoint, wherever an agent's record starts again."""
    unsent: Flags | None = None
    """Like `ages`: where a sender that stepped kept silent; None if none did."""
    out_of_range: Flags | None = None
    """Like `ages`: where a sender that stepped had its receiver too far away, or down; None if none were."""

    @property
    def stop(self) -> int:
        return self.first + self.count

    def before(self, stop: int) -> "Steps":
        count = max(0, min(self.count, stop - self.first))
        return replace(
            self,
            count=count,
            active=None if self.active is None else self.active[:count],
            ages=None if self.ages is None else self.ages[:count],
            arrived=None if self.arrived is None else self.arrived[:count],
            unsent=None if self.unsent is None else self.unsent[:count],
            out_of_range=None if self.out_of_range is None else self.out_of_range[:count],
            strays=[stray for stray in self.strays if stray[0] < stop],
            resumptions=[resumption for resumption in self.resumptions if resumption[0] < stop],
        )


@dataclass(frozen=True)
class Block:
    """Steps, with the row that each starts from. A run ends on a block of one row and no step."""

    steps: Steps
    state: Floats
    """Shape (rows, dimension, agents), from the formation's offsets, like `estimate`."""
    estimate: Floats
    halts: list[tuple[int, int, str | None]] = field(default_factory=list)
    """Round, agent and reason, where a simulated robot was halted; with no reason, where it may move."""
