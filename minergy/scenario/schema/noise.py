"""This module defines the `[noise]` table of a scenario."""

from collections.abc import Container
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from minergy.common.phrases import suggest
from minergy.model.noise.kinds import KINDS, SIGNAL_KINDS
from minergy.readers.schema_fields import Name, NonNegative, Positive, Probability, Section
from minergy.readers.tables.schema import TableFile


class Gaussian(Section):
    """White Gaussian noise."""

    kind: Literal["gaussian"]
    std: NonNegative | None = None
    """Deviation of one sample, as on a data sheet."""
    intensity: NonNegative | None = None
    """Variance of one sample times the step, so that results do not depend on the step."""

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.std is None) == (self.intensity is None):
            raise ValueError("give exactly one of std and intensity")
        return self


class Uniform(Section):
    """White noise, uniform between -bound and bound."""

    kind: Literal["uniform"]
    bound: NonNegative


class Bias(Section):
    """A constant."""

    kind: Literal["bias"]
    value: float


class Sine(Section):
    """amplitude × sin(2π × frequency × time + phase)."""

    kind: Literal["sine"]
    amplitude: NonNegative
    frequency: Positive
    """In hertz."""
    phase: float | Literal["random"] = 0.0
    """In radians; "random" gives each agent or link its own."""


class Coloured(Section):
    """Stationary Gauss-Markov noise."""

    kind: Literal["coloured"]
    std: NonNegative
    tau: Positive
    """Correlation time in seconds."""


class Outliers(Section):
    """Rare spikes of either sign with a Pareto tail."""

    kind: Literal["outliers"]
    probability: Probability
    """Chance of a spike in each sample."""
    scale: Positive
    """The smallest spike."""
    tail: Annotated[float, Field(ge=1)] = 3.0
    """A spike exceeds s with chance (scale / s) ^ tail; at 2 or less its variance is infinite."""


class _Playback(Section):
    kind: Literal["recorded"]
    subtract: float | Literal["mean"] = "mean"
    """The true value, taken off each reading to leave its error."""
    scale: Positive = 1.0
    """Factor on the errors."""


class RecordedFile(_Playback, TableFile):
    """Readings from a table, one for each round, in a loop."""

    column: str | None = None
    """The column that holds the readings."""
    select: Name | None = None
    """The mote or sensor to play, in a log of several."""


class RecordedValues(_Playback):
    """Readings given in place, one for each round, in a loop."""

    values: Annotated[list[float], Field(min_length=1)]


class Ramp(Section):
    """slope × time."""

    kind: Literal["ramp"]
    slope: Annotated[float, Field(ge=-1e80, le=1e80)]
    """The change in a second."""


class Walk(Section):
    """A random walk from 0."""

    kind: Literal["walk"]
    intensity: Annotated[float, Field(ge=0, le=1e160)]
    """The variance that it gains in a second."""


def _kind(source: Any, kinds: Container[str] = KINDS) -> str | None:
    if isinstance(source, list):
        return "[list]"
    kind = source.get("kind") if isinstance(source, dict) else None
    if kind == "recorded" and "values" in source:
        return "[values]"
    return f"[{kind}]" if isinstance(kind, str) and kind in kinds else None


def explain_kind(source: Any, of_signal: bool) -> str:
    """Say why a value is no source."""
    if isinstance(source, dict) and isinstance(source.get("kind"), str):
        remedy = suggest(source["kind"], SIGNAL_KINDS if of_signal else KINDS)
        return f'unknown kind "{source["kind"]}"; {remedy}'
    if of_signal:
        return 'a source is a table with a kind, such as { kind = "bias", value = 20 }'
    return 'a noise source is a table with a kind, such as { kind = "gaussian", std = 0.5 }'


_BY_KIND = Discriminator(_kind, custom_error_type="noise_kind", custom_error_message="not a noise source")
_Tagged = (
    Annotated[Gaussian, Tag("[gaussian]")]
    | Annotated[Uniform, Tag("[uniform]")]
    | Annotated[Bias, Tag("[bias]")]
    | Annotated[Sine, Tag("[sine]")]
    | Annotated[Coloured, Tag("[coloured]")]
    | Annotated[Outliers, Tag("[outliers]")]
    | Annotated[RecordedFile, Tag("[recorded]")]
    | Annotated[RecordedValues, Tag("[values]")]
)
Source = Annotated[_Tagged, _BY_KIND]
Sources = Annotated[_Tagged | Annotated[list[Source], Tag("[list]")], _BY_KIND]

_BY_SIGNAL_KIND = Discriminator(
    lambda source: _kind(source, SIGNAL_KINDS),
    custom_error_type="signal_kind",
    custom_error_message="not a source",
)
_OfSignal = _Tagged | Annotated[Ramp, Tag("[ramp]")] | Annotated[Walk, Tag("[walk]")]
SignalSources = Annotated[
    _OfSignal | Annotated[list[Annotated[_OfSignal, _BY_SIGNAL_KIND]], Tag("[list]")], _BY_SIGNAL_KIND
]


class NoiseSources(Section):
    """Each key is one source, or a list of sources that add."""

    process: Sources = Field(default_factory=list)
    """Added to the rate of change of an agent's state."""
    sensor: Sources = Field(default_factory=list)
    """Added to an agent's measurement of itself."""
    link: Sources = Field(default_factory=list)
    """Added to each measurement of a neighbour, independently on each link."""


class NoiseSpec(NoiseSources):
    """Disturbances; none by default."""

    share: Literal["state", "measurement"] = "state"
    """What an agent sends: its true state, as in the paper, or its own measurement, as a device must."""
