"""These are the links of a network while they are being dropped, mirrored and merged."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from minergy.common import limits
from minergy.model.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class Links:
    senders: Integers
    receivers: Integers
    weights: Floats
    attributes: dict[str, Floats]

    @property
    def keys(self) -> Integers:
        return self.receivers * limits.AGENTS + self.senders

    @property
    def opposite_keys(self) -> Integers:
        return self.senders * limits.AGENTS + self.receivers

    def take(self, which: NDArray[Any]) -> Self:
        attributes = {name: values[which] for name, values in self.attributes.items()}
        return type(self)(self.senders[which], self.receivers[which], self.weights[which], attributes)

    def mirrored(self, which: Flags) -> Self:
        """Return these links, and the reverse of those chosen."""
        both = self.take(np.concatenate([np.arange(len(which)), np.flatnonzero(which)]))
        both.senders[len(which) :], both.receivers[len(which) :] = self.receivers[which], self.senders[which]
        return both

    def merged(self, add_weights: bool) -> Self:
        """Sort the links, and merge parallel ones into one that has the mean of their attributes."""
        keys = self.keys
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        if len(starts) == len(order):
            return self.take(order)

        def mean(values: Floats) -> Floats:
            ordered = values[order]
            with np.errstate(invalid="ignore"):
                counts = np.add.reduceat(np.isfinite(ordered), starts, dtype=np.float64)
                shares = np.nan_to_num(ordered) / np.repeat(counts, np.diff(starts, append=len(order)))
            return np.asarray(np.add.reduceat(shares, starts))

        with np.errstate(over="ignore"):
            weights = np.add.reduceat(self.weights[order], starts) if add_weights else mean(self.weights)
        attributes = {name: mean(values) for name, values in self.attributes.items()}
        return replace(self.take(order[starts]), weights=weights, attributes=attributes)
