"""Links lose messages at random, independently or in bursts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from minergy.model import draws
from minergy.model.arrays import Flags, Floats
from minergy.model.links.base import Impairment, Keys, PerLink, Stage
from minergy.model.omission import Omission

if TYPE_CHECKING:
    from minergy.model.plan import Plan


@dataclass(frozen=True)
class Loss(Impairment):
    """Bursts follow a Gilbert-Elliott chain. Where the rate needs longer bursts than asked for, it wins."""

    loss: Floats
    burst: Floats
    """The mean length in rounds; NaN for independent losses."""

    perfect: ClassVar[Mapping[str, float]] = {"loss": 0.0, "burst": np.nan}
    delays, stationary = False, True

    @classmethod
    def from_keys(cls, keys: Keys) -> Self:
        loss = keys("loss")
        return cls(loss + (1 - loss) * (1 - keys("delivery")), keys("burst"))

    @property
    def active(self) -> bool:
        return bool(self.loss.any())

    @property
    def total(self) -> Flags:
        """The links that lose everything, and so count as no link."""
        return self.loss >= 1

    @property
    def partial(self) -> Flags:
        return (self.loss > 0) & (self.loss < 1)

    @property
    def mean_gap(self) -> Floats:
        """The mean length of each link's runs of losses, or more."""
        return np.asarray(np.fmax(self.burst, 1 / (1 - np.where(self.total, 0, self.loss))))

    def check(self, plan: "Plan") -> Iterator[str]:
        if lengthened := int(np.sum(~self.total & (self.burst * (1 - self.loss) < self.loss))):
            yield f"{lengthened:,} links lose too much for bursts as short as links.burst; theirs are longer"

    def stage(self, plan: "Plan") -> Stage:
        keys = plan.streams(plan.links, "loss")
        bursts = None if np.isnan(self.burst).all() else self._bursts(keys)

        def apply(start: int, delays: Floats) -> None:
            count = len(delays)
            delays[bursts(start, count) > 0 if bursts else draws.uniform(keys, start, count) < self.loss] = (
                np.nan
            )

        return apply

    def chances(self) -> tuple[Floats, Floats]:
        """Return the chance of a loss after a loss, and after a delivery."""
        loss = self.loss
        if np.isnan(self.burst).all():
            return loss, loss
        with np.errstate(divide="ignore", invalid="ignore"):
            recovery = np.where(np.isnan(self.burst), 1 - loss, np.minimum(1 / self.burst, 1 / loss - 1))
            return 1 - recovery, np.where(loss < 1, loss * recovery / (1 - loss), 1.0)

    def _bursts(self, keys: draws.Keys) -> draws.Blocks:
        chance, (after_loss, after_delivery) = self.loss, self.chances()

        def losses(start: int, count: int) -> Floats:
            nonlocal chance
            rows = draws.uniform(keys, start, count)
            for row in rows:
                lost = row < chance
                chance = np.where(lost, after_loss, after_delivery)
                row[:] = lost
            return rows

        return draws.in_sequence(losses, float(np.abs(after_loss - after_delivery).max(initial=0.0)))

    def mean(self) -> tuple[PerLink, PerLink]:
        return 1 - self.loss, 0.0

    def outage(self) -> float:
        return float(self.mean_gap[self.partial & ~np.isnan(self.burst)].max(initial=0.0))

    def omission(self, plan: "Plan") -> Omission | None:
        return Omission("loss", averages_out=True, may_destabilise=False) if self.partial.any() else None
