"""A prediction has these fields."""

from dataclasses import dataclass, field
from typing import Any

from minergy.analysis.robustness.string_stability import StringStability
from minergy.analysis.theory.figures import (
    Figures,
)
from minergy.recording.summary import TrafficFields


@dataclass(frozen=True)
class Prediction(Figures):
    """This says what a scenario will do. The figures are those of the discrete law that runs.

    `sources` says where each comes from, and `intervals` how sure those from simulation are. `continuous`
    has the figures of the paper's equations, whose links are perfect. None stands for a figure that is not
    to be had.
    """

    groups: int = 1
    continuous: Figures | None = None
    exact: bool = True
    simulated: dict[str, Any] | None = None
    notes: list[str] = field(default_factory=list)
    outcome: str | None = None
    tolerance: float | None = None
    sources: dict[str, str] = field(default_factory=dict)
    intervals: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    lower_bound: float | None = None
    """On the disagreement, under any law."""
    resolution: float | None = None
    detail: str | None = None
    """What holds the agents at a floor, as in a run's summary."""
    sense: str | None = None
    """On random links, in which sense `stable` and `rate` hold."""
    method: str = ""
    """Those notes that only say how the figures were found."""
    traffic: TrafficFields | None = None
    tracking_error: dict[str, float | None] | None = None
    """With a leader or signals: as in a run's summary, on average over the simulations."""
    tracking_bound: float | None = None
    """On its `rms`, under any law: the error of one central filter of all the signals' readings."""
    signals: bool = False
    delay_margin: float | None = None
    """For vehicles: the most seconds of delay that can be added to every link."""
    string_stability: StringStability | None = None
    """For a chain behind a leader."""
    vehicles: bool = False
    wrap: float | None = None
