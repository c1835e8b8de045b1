"""The built-in laws, by the name that a scenario gives them."""

from minergy.common.plugins import load_class
from minergy.model.laws.base import Protocol
from minergy.model.laws.laplacian import Laplacian
from minergy.model.laws.metropolis import Metropolis
from minergy.model.laws.minimum_energy import MinimumEnergy
from minergy.model.laws.push_sum import PushSum
from minergy.model.plan import Plan

BUILT_IN: dict[str, type[Protocol]] = {
    "minimum-energy": MinimumEnergy,
    "laplacian": Laplacian,
    "metropolis": Metropolis,
    "push-sum": PushSum,
}


def find_law(name: str) -> type[Protocol]:
    return BUILT_IN.get(name) or load_class(name, Protocol)


def message_width(plan: Plan) -> int:
    """How many values an agent sends in a round."""
    return plan.dimension * (1 + find_law(plan.protocol).extras)


def plug_ins(plan: Plan) -> list[str]:
    """Each `module:Class` in use, as the law or as a plant."""
    names = [plan.protocol, *(plant["name"] for plant in plan.agents.plants)]
    return [name for name in dict.fromkeys(names) if name not in BUILT_IN]
