"""These keys of `[network]` say how to read a graph file."""

from typing import Any, Literal

from pydantic import field_validator

from minergy.readers.schema_fields import Positive
from minergy.readers.tables.schema import TableKeys

Format = Literal["graphml", "gml", "gexf", "pajek", "mtx", "dot", "json", "edges", "matrix", "positions"]


class GraphKeys(TableKeys):
    format: Format | None = None
    """The file's format. Default: detected from its content and name."""
    range: Positive | None = None
    """For a table of positions: agents this near hear each other. In metres for latitude and longitude."""
    variable: str | None = None
    """The matrix to read from a file that holds several. Default: the only square one."""
    row_hears_column: bool | None = None
    """Whether entry (i, j) of a matrix lets i hear j. Default: false, but true for a Laplacian."""

    directed: bool | None = None
    """Whether an edge carries messages one way only. Default: what the file declares, else false."""
    two_way_only: bool | None = None
    """Whether to keep only the pairs that have a working link each way, as filtered-admm needs."""
    weight: str | bool | None = None
    """The attribute or column that weighs the links; false ignores weights. Default: "weight", if present."""

    @field_validator("weight", mode="before")
    @classmethod
    def _name_or_switch(cls, weight: Any) -> Any:
        if not isinstance(weight, str | bool | None):
            raise ValueError('give the name of an attribute, such as "capacity", or false')
        return weight
