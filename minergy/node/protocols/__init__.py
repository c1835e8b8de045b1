"""The built-in laws, by the name that a scenario gives them."""

from minergy.node.plan import Plan
from minergy.node.plugins import load_class
from minergy.node.protocols.base import Protocol
from minergy.node.protocols.laplacian import Laplacian
from minergy.node.protocols.metropolis import Metropolis
from minergy.node.protocols.minimum_energy import MinimumEnergy
from minergy.node.protocols.push_sum import PushSum

BUILT_IN: dict[str, type[Protocol]] = {
    "minimum-energy": MinimumEnergy,
    "laplacian": Laplacian,
    "metropolis": Metropolis,
    "push-sum": PushSum,
}


def find_protocol(name: str) -> type[Protocol]:
    return BUILT_IN.get(name) or load_class(name, Protocol)


def plug_ins(plan: Plan) -> list[str]:
    """Each `module:Class` in use, as the law or as a plant."""
    names = [plan.protocol, *(plant["name"] for plant in plan.agents.plants)]
    return [name for name in dict.fromkeys(names) if name not in BUILT_IN]
