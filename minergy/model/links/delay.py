"""Links delay messages by a fixed time, and by jitter that is uniform either way."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from minergy.model import draws
from minergy.model.arrays import Floats
from minergy.model.links.base import Impairment, PerLink, Stage
from minergy.model.omission import Omission

if TYPE_CHECKING:
    from minergy.model.plan import Plan


def whole_rounds(seconds: Any, step: float) -> Any:
    """Round up, but not for the rounding error in a quotient such as 0.07 / 0.01."""
    return np.ceil(np.asarray(seconds) / step - 1e-9).astype(np.int64)


@dataclass(frozen=True)
class Delay(Impairment):
    delay: Floats
    jitter: Floats

    perfect: ClassVar[Mapping[str, float]] = {"delay": 0.0, "jitter": 0.0}
    drops, stationary = False, True

    @property
    def active(self) -> bool:
        return bool(self.delay.any()) or self.is_random

    @property
    def is_random(self) -> bool:
        return bool(self.jitter.any())

    def stage(self, plan: "Plan") -> Stage:
        keys = plan.streams(plan.links, "jitter") if self.is_random else None

        def apply(start: int, delays: Floats) -> None:
            delays += self.delay
            if keys is not None:
                delays += self.jitter * (2 * draws.uniform(keys, start, len(delays)) - 1)
                np.maximum(delays, 0.0, out=delays)

        return apply

    def mean(self) -> tuple[PerLink, PerLink]:
        """Allow for the jitter that is cut off at zero."""
        longest = np.maximum(0.0, self.delay + self.jitter)
        cut_off = np.square(longest) / (4 * np.where(self.jitter > 0, self.jitter, 1.0))
        return 1.0, np.where(self.jitter > self.delay, cut_off, self.delay)

    def fixed_delay(self) -> PerLink:
        return self.delay

    def longest_delay(self) -> PerLink:
        return self.delay + self.jitter

    def omission(self, plan: "Plan") -> Omission | None:
        """Report jitter. Theory is exact for a delay that is always the same number of rounds."""
        others = plan.impairments.without(self).fixed_delays
        ends = (
            whole_rounds(np.maximum(0, self.delay + way * self.jitter) + others, plan.step) for way in (-1, 1)
        )
        varies = np.any(np.not_equal(*ends) & ~plan.impairments.loss.total)
        return Omission("jitter", averages_out=True, may_destabilise=False) if varies else None
