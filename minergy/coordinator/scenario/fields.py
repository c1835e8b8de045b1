"""Building blocks of the scenario's schema."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


class Section(BaseModel):
    """A table of the scenario: frozen, strict about types, finite, with no unknown key."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def _whole_number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Name = Annotated[str, BeforeValidator(_whole_number_as_text, json_schema_input_type=str | int)]
