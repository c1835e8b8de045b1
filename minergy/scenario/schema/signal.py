"""This module defines the `[signal]` table of a scenario."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from minergy.readers.schema_fields import NonNegative, Section
from minergy.readers.signals.schema import SignalKeys
from minergy.scenario.schema.noise import SignalSources

_Weight = Annotated[float, Field(ge=0, le=1e160)]


class OwnSignal(Section):
    """An agent's signal, and how it is read."""

    value: SignalSources | None = None
    """One source, or a list of sources that add. In an override it takes the place of the table."""
    noise: SignalSources = Field(default_factory=list)
    """Added to each reading."""
    R: _Weight | None = None
    """Intensity of the noise that a built-in law's filter allows for; by default that of noise."""
    Q: _Weight | None = None
    """Intensity of the signal's own change that the filter allows for; by default it follows from that."""


class SignalSpec(OwnSignal, SignalKeys):
    """Each agent reads a signal, and all follow the mean. With no file or value, devices give them."""

    file: Annotated[str, Field(min_length=1)] | None = None
    """A table with a column of times and one for each agent, or with time, agent and value."""
    start: NonNegative = 0.0
    """Seconds after the table's first time at which the run begins."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file and self.value is not None:
            raise ValueError("give one of file and value; an override can give some agents a value")
        if not self.file and (idle := self.model_fields_set - set(OwnSignal.model_fields)):
            raise ValueError(f"{min(idle)} says how to read a table; add file, or remove it")
        return self
