"""These checks say what a replay may change, and whether it has changed anything."""

from collections.abc import Mapping
from typing import Any

from minergy.common.errors import InputError
from minergy.common.packing import pack
from minergy.model.plan import TABLES, Plan

_FIXED_TABLES = ("network", "time", "events", "faults", "transport", "radio")
_REFUSAL = "a replay keeps the recorded deliveries; change it with `minergy simulate`"


def check_keys(changes: Mapping[str, Any]) -> None:
    for key in changes:
        if key.partition(".")[0] in _FIXED_TABLES:
            raise InputError(f"{key}: {_REFUSAL}")


def check_plan(recorded: Plan, changed: Plan, changes: Mapping[str, Any]) -> None:
    """Refuse changes to the deliveries. It looks at plans, since many keys lead to the same link."""
    keys = ", ".join(changes)
    fixed = [
        name for name in recorded.links.differences(changed.links) if name not in ("parameters", "noise")
    ]
    for before, after in zip(recorded.impairments, changed.impairments, strict=True):
        if before.drops or before.delays:  # the others act on a message that has arrived
            fixed += before.differences(after)
    if fixed:
        raise InputError(f"{keys}: would change a link's {fixed[0]}, but {_REFUSAL}")
    sources = [key for key in changes if key.startswith(("signal.value", "signal.file", "signal.start"))]
    if sources and recorded.signals and recorded.signals.from_plant.all():
        raise InputError(f"{sources[0]}: a replay keeps the devices' readings; use `minergy simulate`")
    if recorded.agents.leaders != changed.agents.leaders:
        raise InputError(f"{keys}: would change the leader, who hears no one, but {_REFUSAL}")


def is_same_plan(first: Plan, second: Plan) -> bool:
    tables = [name for name in TABLES if getattr(first, name) and getattr(second, name)]
    if first.signal_table != second.signal_table:
        return False
    if any(any(getattr(first, name).differences(getattr(second, name))) for name in tables):
        return False
    left_out = dict.fromkeys([*tables, "record_control"])
    return pack(first.pack() | left_out) == pack(second.pack() | left_out)
