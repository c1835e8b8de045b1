"""What a replay may change, and whether it has changed anything."""

from collections.abc import Mapping
from typing import Any

from minergy.common.errors import InputError
from minergy.common.packing import can_pack, pack
from minergy.model.plan import Choice, Plan

_FIXED_TABLES = ("network", "time", "events", "faults", "transport")
# They act on a message that has arrived. Every other column of the links may decide whether it does.
_FREE_ON_LINKS = ("parameters", "noise", "quantum")
_REFUSAL = "a replay keeps the recorded deliveries; change it with `minergy simulate`"


def check_keys(changes: Mapping[str, Any]) -> None:
    for key in changes:
        if key.partition(".")[0] in _FIXED_TABLES:
            raise InputError(f"{key}: {_REFUSAL}")


def check_plan(recorded: Plan, changed: Plan, changes: Mapping[str, Any]) -> None:
    """On the resolved plans, since many keys and overrides lead to the same link."""
    keys = ", ".join(changes)
    for name in _differing(recorded.links, changed.links):
        if name not in _FREE_ON_LINKS:
            raise InputError(f"{keys}: would change a link's {name}, but {_REFUSAL}")
    if recorded.agents.leaders != changed.agents.leaders:
        raise InputError(f"{keys}: would change the leader, who hears no one, but {_REFUSAL}")


def is_same_plan(first: Plan, second: Plan) -> bool:
    if _differing(first.agents, second.agents) or _differing(first.links, second.links):
        return False
    no_tables = {"agents": None, "links": None}
    return pack(first.pack() | no_tables) == pack(second.pack() | no_tables)


def _differing(first: object, second: object) -> list[str]:
    return [name for name, column in vars(first).items() if _cells(column) != _cells(getattr(second, name))]


def _cells(column: Any) -> object:
    if not isinstance(column, Choice):
        return pack(column)
    values = [pack(value) if can_pack(value) else repr(value) for value in column.values]
    return [values[at] for at in column.index.tolist()]
