"""This module changes a scenario's tables, and drops the keys that do not outlive a change of law."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from minergy.common.plugins import PluginError, offer_folder
from minergy.model.laws import BUILT_IN, declared, find_law, takes_max_speed
from minergy.scenario.editing.dotted_keys import Tables, changed
from minergy.scenario.schema.tables import BuiltInParameters, ProtocolSpec


def with_changes(tables: Tables, changes: Mapping[str, Any], folder: Path) -> Tables:
    result = changed(tables, changes)
    before, after = (one.get("protocol") for one in (tables, result))
    if not (isinstance(before, dict) and isinstance(after, dict)):
        return result
    overrides = result.get("override")
    for layer in (result, *(overrides if isinstance(overrides, list) else ())):
        if isinstance(layer, dict) and isinstance(given := layer.get("protocol"), dict):
            for key in [key for key in given if f"protocol.{key}" not in changes]:
                if _changes_meaning(key, str(before.get("name")), str(after.get("name")), folder):
                    del given[key]
    # A run's folder and a tuned file spell out the paper's default R, which is no choice against the rule's.
    had_rule, has_rule = (declared(str(one.get("name"))).design_rule for one in (before, after))
    spelt_out = not had_rule and {"R_link", "G", "B", "gain"} <= set(before)
    if spelt_out and has_rule and before.get("R") == 1 and not {"protocol", "protocol.R"} & set(changes):
        after.pop("R", None)
    return result


def _changes_meaning(key: str, old_law: str, new_law: str, folder: Path) -> bool:
    """Tell whether a key changes meaning: a plug-in's are not a built-in law's, though named alike."""
    if ":" in old_law:
        its_own = new_law in BUILT_IN and key not in ProtocolSpec.model_fields
        return its_own and (key != "max_speed" or _takes_max_speed(old_law, folder))
    its_own = old_law in BUILT_IN and key in BUILT_IN[old_law].defaults
    has_rule = bool(declared(old_law).design_rule)
    return (its_own or has_rule) and ":" in new_law and key in BuiltInParameters.model_fields


def _takes_max_speed(law: str, folder: Path) -> bool:
    """Tell whether a plug-in has a `max_speed` of its own. In doubt say no, so that the limit stays."""
    try:
        offer_folder(folder, law)
        return takes_max_speed(find_law(law))
    except (LookupError, PluginError):
        return False
