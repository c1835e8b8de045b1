"""The scenario's schema is built from this base class and these field types."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from minergy.common.phrases import suggest


class Section(BaseModel):
    """A table of the scenario: frozen, strict about types, finite, with no unknown key."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if isinstance(table, dict) and cls.model_config["extra"] == "forbid":
            for key in table:
                if key not in cls.model_fields:
                    context = {"key": key, "remedy": suggest(str(key), cls.model_fields)}
                    raise PydanticCustomError("unknown_key", "unknown key; {remedy}", context)
        return table


def given_keys(section: Section) -> dict[str, Any]:
    """Return the keys that the scenario sets, without the defaults."""
    return {key: value for key, value in section if key in section.model_fields_set}


def _whole_number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Name = Annotated[str, BeforeValidator(_whole_number_as_text, json_schema_input_type=str | int)]
