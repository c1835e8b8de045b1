"""Scripted events cut links, and take down the agents at their ends."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from minergy.model.arrays import Flags, Floats
from minergy.model.links.base import Impairment, Keys, PerLink, Stage
from minergy.model.omission import Omission

if TYPE_CHECKING:
    from minergy.model.plan import Plan


@dataclass(frozen=True)
class Cuts(Impairment):
    """Cuts close links epoch by epoch. Each field is shaped (links, epochs)."""

    intact: Flags
    sender_up: Flags
    receiver_up: Flags

    delays, stationary = False, True  # simulations go on past the last event

    @classmethod
    def from_keys(cls, keys: Keys) -> Self:
        """Start without any: events are resolved once the step is known."""
        return cls(*np.ones((3, len(keys("jitter")), 1), bool))

    @property
    def open(self) -> Flags:
        return self.intact & self.sender_up & self.receiver_up

    @property
    def active(self) -> bool:
        return not self.open.all()

    @property
    def is_random(self) -> bool:
        return False

    def switched_off(self) -> Self:
        return type(self)(*np.ones((3, len(self.intact), 1), bool))

    def stage(self, plan: "Plan") -> Stage:
        closed = ~self.open.T

        def apply(start: int, delays: Floats) -> None:
            delays[closed[plan.epoch(np.arange(start, start + len(delays)))]] = np.nan

        return apply

    def mean(self) -> tuple[PerLink, PerLink]:
        """Go by how the last event leaves each link."""
        return self.open[:, -1].astype(np.float64), 0.0

    def omission(self, plan: "Plan") -> Omission | None:
        return Omission("events", may_destabilise=False) if plan.has_events else None
