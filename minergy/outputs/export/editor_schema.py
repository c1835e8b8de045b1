"""This module builds the scenario's JSON Schema, for editors."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from minergy.model.laws import BUILT_IN
from minergy.scenario.schema.robots import BUILT_IN_PLANTS, Ros2Spec
from minergy.scenario.schema.tables import BuiltInParameters, ScenarioSpec, SpeedLimit
from minergy.scenario.schema.vehicle import VehicleSpec

_EXACTLY_ONE = {
    "NetworkSpec": ("graph", "edges", "file"),
    "OverrideSpec": ("agent", "sender", "link"),
    "LeaderSpec": ("velocity", "waypoints"),
    "Gaussian": ("std", "intensity"),
}


class _ForToml(GenerateJsonSchema):
    """TOML has no null: a key is given or left out."""

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        if isinstance(schema.get("default"), str | int | float):
            return super().default_schema(schema)
        return self.generate_inner(schema["schema"])  # a table's default would be full of nulls

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def scenario_schema() -> dict[str, Any]:
    schema = ScenarioSpec.model_json_schema(schema_generator=_ForToml)
    tables = schema["$defs"]
    for name, keys in _EXACTLY_ONE.items():
        tables[name]["oneOf"] = [{"required": [key]} for key in keys]
    tables["ProtocolSpec"]["properties"]["name"]["anyOf"] = [{"enum": list(BUILT_IN)}, {"pattern": ":"}]
    filtered = _keys(BuiltInParameters) | _keys(SpeedLimit)
    for key, rules in filtered.items():  # described for all, but limited only under a built-in law
        for name in ("ProtocolSpec", "ProtocolParameters"):
            tables[name]["properties"][key] = {"description": rules["description"]}
    # Only a plug-in has parameters of its own, so under a built-in law an unknown one is a slip.
    tables["ProtocolSpec"] |= {
        "if": {"properties": {"name": {"enum": list(BUILT_IN)}}},
        "then": {
            "propertyNames": {"enum": list(tables["ProtocolSpec"]["properties"])},
            "properties": filtered,
        },
    }
    plant = tables["PlantSpec"]
    for key, rules in (_keys(VehicleSpec) | _keys(Ros2Spec)).items():
        plant["properties"][key] = {"description": rules["description"]}
    plant["allOf"] = [
        {
            "if": {"properties": {"name": {"const": name}}, "required": ["name"]},
            "then": {"propertyNames": {"enum": ["name", *keys.model_fields]}, "properties": _keys(keys)},
        }
        for name, keys in BUILT_IN_PLANTS.items()
    ]
    return {"$schema": _ForToml.schema_dialect, **schema, "title": "Minergy scenario"}


def _keys(table: type[BaseModel]) -> dict[str, Any]:
    keys: dict[str, Any] = table.model_json_schema(schema_generator=_ForToml)["properties"]
    return keys
