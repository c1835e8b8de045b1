"""Links quantise a measurement: they round it to the nearest multiple of a quantum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from minergy.model.arrays import Floats
from minergy.model.links.base import Impairment, PerLink
from minergy.model.omission import NOISE, VALUE, Omission

if TYPE_CHECKING:
    from minergy.model.plan import Plan


@dataclass(frozen=True)
class Quantum(Impairment):
    quantum: Floats

    perfect: ClassVar[Mapping[str, float]] = {"quantum": 0.0}
    drops = delays = False
    distorts = stationary = True

    @property
    def active(self) -> bool:
        return bool(self.quantum.any())

    @property
    def is_random(self) -> bool:
        return False

    def distort(self, values: Floats) -> Floats:
        return np.where(self.quantum > 0, np.round(values / self.quantum) * self.quantum, values)

    def distort_some(self, values: list[float], links: Sequence[int]) -> list[float]:
        quanta = map(self.quantum.item, links)  # on so few values, plain floats are quicker than numpy
        return [round(value / q, 0) * q if q else value for value, q in zip(values, quanta, strict=True)]

    def error_width(self) -> PerLink:
        return self.quantum

    def omission(self, plan: "Plan") -> Omission | None:
        omitted = Omission("quantisation", NOISE | VALUE, averages_out=True, may_destabilise=False)
        return omitted if self.active else None
