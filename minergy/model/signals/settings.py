"""A plan says where each agent's signal comes from."""

from dataclasses import dataclass
from typing import Protocol

from minergy.model.arrays import Flags, Floats
from minergy.model.columns import Table
from minergy.model.noise.kinds import NoiseColumn


@dataclass(frozen=True)
class Signals(Table):
    """This table has a row for each agent."""

    value: NoiseColumn
    noise: NoiseColumn
    in_table: Flags
    scripted: Flags
    """Whether the scenario gives its signal, by the table or by `value`."""
    from_plant: Flags
    """Whether its plant gives it. What is scripted then stands in only where the plant is left out."""
    sets_state: Flags
    """Whether its state starts at its first reading."""
    first: Floats
    """Shape (agents, dimension): the reading in round 0, or else the initial state."""
    change: Floats
    """The root mean square of its signal's change in a round, as far as the scenario tells."""
    swing: Floats
    """About the deviation of its signal over time; infinite for a ramp or a walk."""


class SignalTable(Protocol):
    """A signal table gives measured signals at the rounds' times. It is a file, or the coordinator."""

    def block(self, names: list[str], first: int, count: int) -> Floats:
        """Return those agents' values, shaped (rounds, dimension, agents)."""
