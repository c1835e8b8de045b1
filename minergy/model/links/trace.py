"""Links play back measured delays and losses, each from a place of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from minergy.model import draws
from minergy.model.arrays import Floats
from minergy.model.columns import Choice
from minergy.model.links.base import Impairment, Keys, PerLink, Stage
from minergy.model.omission import Omission

if TYPE_CHECKING:
    from minergy.model.plan import Plan


@dataclass(frozen=True)
class Trace(Impairment):
    trace: Choice
    """None, or delays in seconds with NaN for a loss."""

    stationary = True

    @classmethod
    def from_keys(cls, keys: Keys) -> Self:
        return cls(keys("trace"))

    @property
    def active(self) -> bool:
        return bool(self._each(len, 0).any())

    def switched_off(self) -> Self:
        return type(self)(Choice([None], 0 * self.trace.index))

    def stage(self, plan: "Plan") -> Stage:
        """Lay the traces end to end, so that one call plays them all. A link without any gets a zero."""
        traces = [np.zeros(1) if one is None else one for one in self.trace.values]
        sizes = np.array([*map(len, traces)])
        whole, lengths = np.concatenate(traces), sizes[self.trace.index]
        firsts = (sizes.cumsum() - sizes)[self.trace.index]
        entries = draws.entries(lengths, plan.streams(plan.links, "trace"))

        def apply(start: int, delays: Floats) -> None:
            delays += whole[firsts + draws.looped(lengths, entries, start, len(delays))]

        return apply

    def mean(self) -> tuple[PerLink, PerLink]:
        share = self._each(lambda trace: len(_arrived(trace)) / len(trace), 1.0)
        return share, self._each(lambda trace: _arrived(trace).sum() / max(1, len(_arrived(trace))), 0.0)

    def fixed_delay(self) -> PerLink:
        return 0.0

    def longest_delay(self) -> PerLink:
        return self._each(lambda trace: _arrived(trace).max(initial=0.0), 0.0)

    def longest_gap(self) -> Floats:
        """Return the most messages in a row that each link loses."""
        return self._each(lambda trace: _gaps(trace).max(initial=0), 0)

    def outage(self) -> float:
        """Weigh each gap by its length, so that many short ones do not hide a long one."""
        lengths = self._each(lambda trace: np.sum((gaps := _gaps(trace)) ** 2) / max(1, 2 * gaps.sum()), 0)
        return float(lengths.max(initial=0.0))

    def omission(self, plan: "Plan") -> Omission | None:
        return Omission("the link trace", averages_out=True, may_destabilise=False) if self.active else None

    def _each(self, measure: Callable[[Floats], Any], untraced: float) -> Floats:
        values = [untraced if trace is None else measure(trace) for trace in self.trace.values]
        return np.array(values, np.float64)[self.trace.index]


def _gaps(trace: Floats) -> Floats:
    """Return the losses between each two arrivals, over two laps."""
    return np.diff(np.flatnonzero(~np.isnan(np.tile(trace, 2)))) - 1.0


def _arrived(trace: Floats) -> Floats:
    return trace[~np.isnan(trace)]
