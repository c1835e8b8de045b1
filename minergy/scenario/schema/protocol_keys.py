"""This module checks the keys of `[protocol]`, and of each override, against the law that takes them."""

import numpy as np

from minergy.common.errors import InputError
from minergy.common.phrases import listing, suggest
from minergy.model.laws import BUILT_IN, declared, takes_max_speed
from minergy.model.laws.base import Protocol
from minergy.readers.schema_fields import given_keys
from minergy.scenario.schema.tables import (
    BuiltInParameters,
    OverrideSpec,
    ProtocolParameters,
    ScenarioSpec,
    SpeedLimit,
)
from minergy.scenario.schema.validation import validated

_OWN_MAX_SPEED = "max_speed is a key of {} itself, so it is up to that law to limit the speed"


def check_protocol_keys(spec: ScenarioSpec, law: type[Protocol], notes: list[str]) -> None:
    name = spec.protocol.name
    taken = [*law.defaults, *law.link_defaults]
    layers: dict[str, ScenarioSpec | OverrideSpec] = {"": spec}
    layers |= {f"override.{at}.": override for at, override in enumerate(spec.override)}
    unused: list[str] = []
    for prefix, layer in layers.items():
        for key, value in given_keys(layer.protocol).items():
            if key in law.link_defaults and (type(value) not in (int, float) or not np.isfinite(value)):
                raise InputError(f"{prefix}protocol.{key}: should be a finite number, not {value!r}")
            if key == "rate" and prefix and declared(name).design_rule:
                raise InputError(f"{prefix}protocol.rate: is the whole network's; override alpha or tracking")
            if key == "max_speed":
                if not takes_max_speed(law):
                    validated(SpeedLimit, {"max_speed": value}, [f"{prefix}protocol"])
                elif (note := _OWN_MAX_SPEED.format(name)) not in notes:
                    notes.append(note)
            elif key in ProtocolParameters.model_fields or (
                name in BUILT_IN and key in BuiltInParameters.model_fields
            ):
                unused += [key] * (key not in taken)
            elif key not in taken and (prefix or key != "name"):
                known = dict.fromkeys([*taken, "max_speed", *([] if prefix else ["name"])])
                raise InputError(f"{prefix}protocol.{key}: unknown key; {suggest(key, known)}")
        if isinstance(layer, OverrideSpec) and layer.agent is None:
            _refuse_keys_of_agents(layer, law, prefix)
    if unused:  # no error, so that one file serves to compare laws
        notes.append(f"{name} does not use the protocol keys {listing(list(dict.fromkeys(unused)))}")


def _refuse_keys_of_agents(of_link: OverrideSpec, law: type[Protocol], prefix: str) -> None:
    of_agents = {*law.defaults, "max_speed"} - (set(law.link_defaults) - set(law.defaults))
    misplaced = [f"protocol.{key}" for key in given_keys(of_link.protocol) if key in of_agents]
    misplaced += [f"noise.{key}" for key in given_keys(of_link.noise) if key != "link"]
    misplaced += [
        f"{table}.{key}" for table in ("plant", "signal") for key in given_keys(getattr(of_link, table))
    ]
    if misplaced:
        raise InputError(f"{prefix}{misplaced[0]}: belongs to an agent; override it with agent = ...")
