"""This module checks a scenario's tables against the schema, and words the first fault for its author."""

import json
import re
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from minergy.common.errors import InputError
from minergy.common.phrases import suggest
from minergy.model.laws import BUILT_IN
from minergy.scenario.schema.noise import explain_kind
from minergy.scenario.schema.tables import BuiltInParameters, ScenarioSpec

Model = TypeVar("Model", bound=BaseModel)
_LONG_NUMBER = re.compile(r"\b(10{12,}|0\.0{6,}1)$")  # pydantic spells out a bound in full
_EXPECTED = {
    "model_type": "should be a table",
    "dict_type": "should be a table",
    "list_type": "should be a list",
    "float_type": "should be a number",
    "int_type": "should be a whole number",
    "string_type": "should be text in quotes",
    "bool_type": "should be true or false",
}


def validate(tables: dict[str, Any]) -> ScenarioSpec:
    spec = validated(ScenarioSpec, tables, [])
    if spec.protocol.name in BUILT_IN:
        validated(BuiltInParameters, spec.protocol.model_extra or {}, ["protocol"])
        for at, override in enumerate(spec.override):
            validated(BuiltInParameters, override.protocol.model_extra or {}, ["override", at, "protocol"])
    return spec


def validated(model: type[Model], tables: dict[str, Any], place: list[str | int]) -> Model:
    try:
        return model.model_validate(tables)
    except ValidationError as error:
        faults = [(_key(tables, fault), fault) for fault in error.errors(include_url=False)[:50]]
    # A misspelt key also leaves one missing, and a union fails once for each form: take the telling one.
    key, fault = max(
        faults,
        key=lambda found: (
            found[1]["type"] == "unknown_key",
            len(found[0]),
            not found[1]["type"].endswith("_type"),
            found[1]["type"] != "literal_error" or isinstance(found[1]["input"], str),
        ),
    )
    raise InputError(f"{dotted(place + key)}: {_explain(fault)}")


def dotted(key: list[str | int]) -> str:
    """Write a key as its author would look for it; places in lists count from 0, as in --set."""
    return ".".join(map(str, key)) or "scenario"


def _key(tables: Any, fault: ErrorDetails) -> list[str | int]:
    """Return the fault's place, without the labels that pydantic adds for the forms of a union."""
    key: list[str | int] = []
    for part in fault["loc"]:
        if (isinstance(tables, dict) and part in tables) or (
            isinstance(tables, list) and isinstance(part, int) and part < len(tables)
        ):
            key.append(part)
            tables = tables[part]  # type: ignore[index]
    if fault["type"] == "missing":
        key.append(fault["loc"][-1])
    if fault["type"] == "unknown_key":
        key.append(fault["ctx"]["key"])
    return key


def _explain(fault: ErrorDetails) -> str:
    kind, given, context = fault["type"], fault["input"], fault.get("ctx", {})
    if kind == "missing":
        return "is missing; add it"
    if kind in ("noise_kind", "signal_kind"):
        return explain_kind(given, kind == "signal_kind")
    if kind in ("unknown_key", "value_error"):
        return fault["msg"].removeprefix("Value error, ")
    if kind in ("too_short", "too_long"):
        bound = (
            f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']}"
        )
        return f"should have {bound} entries, not {context.get('actual_length') or len(given)}"
    choices = re.findall(r"'([^']*)'", context.get("expected", ""))
    if kind == "literal_error" and isinstance(given, str) and choices:
        return f'"{given}" is unknown; {suggest(given, choices)}'
    shown = repr(given) if isinstance(given, float) else json.dumps(given, default=str, ensure_ascii=False)
    expected = _EXPECTED.get(kind) or fault["msg"].removeprefix("Input ")
    expected = _LONG_NUMBER.sub(lambda found: f"{float(found[0]):g}", expected)
    return f"{expected}, not {shown if len(shown) <= 60 else shown[:57] + '...'}"
