"""A prediction consists of these figures, whether theory or simulation gives them."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from minergy.common.escaping import as_json
from minergy.model.arrays import Flags, Floats
from minergy.model.plan import Plan
from minergy.recording.verdict.target import target_of

THEORY, SAMPLING, SIMULATION, APPROXIMATION = "theory", "sampling", "simulation", "approximation"
"""The sources of a figure."""
MEAN_SQUARE, TYPICAL_RUN, MEAN_LINKS = "mean square", "typical run", "mean links"
"""The senses in which stability and a rate may hold on random links."""


@dataclass(frozen=True)
class Figures:
    """docs/parameters.md explains each figure. None stands for one that does not exist or was not found."""

    stable: bool | None = None
    rate: float | None = None
    settling_time: float | None = None
    consensus: list[float] | None = None
    error: float | None = None
    disagreement: float | None = None
    drift: list[float] | None = None
    offset: float | None = None
    wander: float | None = None
    bound: dict[str, float] | None = None
    spectrum: dict[str, Any] | None = None
    floor: dict[str, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, as `--json` prints it."""
        fields: dict[str, Any] = as_json(asdict(self))
        return fields


def error_of(value: Floats, plan: Plan, counted: Flags | slice = slice(None)) -> float:
    """Return the distance of an agreed value from the target, unless that is only rounding."""
    error = target_of(plan).error(value, counted)
    return error if error > 1e-12 * np.abs(plan.agents.state[counted]).max() else 0.0
