"""This module defines the result of a calibration."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from minergy.common.escaping import as_json
from minergy.scenario.editing.dotted_keys import Tables

if TYPE_CHECKING:
    from minergy.analysis.calibration.links import LinkEvidence
    from minergy.analysis.calibration.sensor import SensorEvidence


@dataclass(frozen=True)
class Findings:
    """A calibration finds these figures. Times are in seconds, and None is what the source does not tell."""

    source: str
    tables: Tables
    """The tables to put into a scenario."""
    evidence: "SensorEvidence | LinkEvidence" = field(repr=False, compare=False)
    notes: list[str]
    warnings: list[str]

    readings: int | None = None
    period: float | None = None
    moving: bool | None = None
    sensor_std: float | None = None
    """The deviation of white and coloured noise together, without outliers and bias."""
    correlation_time: float | None = None
    outliers: dict[str, float] | None = None
    bias: float | None = None
    process_intensity: float | None = None

    step: float | None = None
    loss: float | None = None
    """The loss of the links that are alike. The next three figures are theirs too."""
    burst: float | None = None
    delay: float | None = None
    jitter: float | None = None
    links: list[dict[str, Any]] | None = field(default=None, repr=False)

    intervals: dict[str, list[float]] = field(default_factory=dict)
    """The ends of a figure's 95% confidence interval, by its name."""

    def to_dict(self) -> dict[str, Any]:
        shown = {one.name: getattr(self, one.name) for one in fields(self) if one.name != "evidence"}
        plain: dict[str, Any] = as_json(shown)
        return plain


def rounded(value: float, digits: int = 3) -> float:
    """Round to significant digits, since a scenario should not claim more than a measurement has."""
    return float(f"{value:.{digits}g}")
