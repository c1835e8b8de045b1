"""This module fits the Gilbert-Elliott chain that a scenario's `loss` and `burst` stand for."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, xlogy

from minergy.model.arrays import Floats, Integers

FALSE_ALARM = 1e-3
_LEAST_LOSS_DIFFERENCE = 0.005
_LEAST_BURST_RATIO = 1.1


@dataclass(frozen=True)
class LossFit:
    transitions: Integers
    """Messages by the fate of the one before and their own; 1 is lost."""

    @property
    def messages(self) -> int:
        return int(self.transitions.sum())

    @property
    def loss(self) -> float:
        return float(self.transitions[:, 1].sum()) / self.messages if self.messages else math.nan

    @property
    def burst(self) -> float:
        """The mean length, or NaN if no burst ended."""
        ended, went_on = self.transitions[1].tolist()
        return float((ended + went_on) / ended) if ended else math.nan

    @property
    def is_bursty(self) -> bool:
        """Whether bursts differ from those of independent loss, plainly and by enough to matter."""
        independent = np.outer(self.transitions.sum(axis=1), self.transitions.sum(axis=0)) / self.messages
        surprise = _g_statistic(self.transitions, independent)
        return bool(chdtrc(1, surprise) < FALSE_ALARM and _differ(self.burst * (1 - self.loss), 1.0))

    @property
    def chain(self) -> Floats:
        """The chance of each transition. After a fate that never came, both are as likely."""
        counts = self.transitions + 1e-9
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))

    def interval(self) -> list[float]:
        """Return Wilson's 95% interval of the loss, on as many independent messages as bursts leave."""
        stretch = max(1.0, 2 * self.burst * (1 - self.loss) - 1) if self.burst > 0 else 1.0
        pull = 1.96**2 * stretch / self.messages
        margin = math.sqrt(pull * self.loss * (1 - self.loss) + pull**2 / 4)
        return [max(0.0, (self.loss + pull / 2 + sign * margin) / (1 + pull)) for sign in (-1, 1)]

    def differs_from(self, other: "LossFit", comparisons: int) -> bool:
        """Tell whether the fits differ enough to matter, and beyond chance in that many comparisons."""
        both = np.array([self.transitions, other.transitions])
        surprise = _g_statistic(both, both.sum(axis=2, keepdims=True) * LossFit(both.sum(axis=0)).chain)
        matters = abs(self.loss - other.loss) > _LEAST_LOSS_DIFFERENCE or _differ(self.burst, other.burst)
        # A dead link and a flawless one share no state of the chain, so the test cannot compare them.
        one_is_dead = (self.loss == 1) != (other.loss == 1) and min(self.messages, other.messages) >= 20
        unlikely = chdtrc(2, surprise) < FALSE_ALARM / comparisons
        return bool(matters and (unlikely or (one_is_dead and min(self.loss, other.loss) < 0.5)))


def _differ(first: float, second: float) -> bool:
    return first > _LEAST_BURST_RATIO * second or second > _LEAST_BURST_RATIO * first


def _g_statistic(counts: Integers, expected: Floats) -> float:
    return max(0.0, 2 * float(np.sum(xlogy(counts, counts) - xlogy(counts, expected))))
