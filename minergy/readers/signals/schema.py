"""These scenario keys say how to read a table of signals."""

from typing import Annotated, Literal

from pydantic import Field

from minergy.readers.tables.schema import TableKeys


class SignalKeys(TableKeys):
    time: str | None = None
    """The column that holds the times. Default: detected."""
    time_unit: Literal["d", "h", "min", "s", "ms", "us", "ns", "hhmmss"] | None = None
    """Their unit, where the header does not say."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, where the dates leave it open."""
    select: Annotated[str, Field(pattern="=")] | None = None
    """The rows to read, as in "quantity=temperature". Default: all."""
    missing: float | None = None
    """A number that stands for no value, such as -9999."""
