"""This table lists the built-in laws, by the name that a scenario gives them."""

from minergy.common.plugins import load_class
from minergy.model.laws.base import Protocol
from minergy.model.laws.declarations import Law
from minergy.model.laws.filtered_admm import FilteredAdmm
from minergy.model.laws.filtered_degroot import FilteredDeGroot
from minergy.model.laws.laplacian import Laplacian
from minergy.model.laws.metropolis import Metropolis
from minergy.model.laws.minimum_energy import MinimumEnergy
from minergy.model.laws.push_sum import PushSum
from minergy.model.laws.second_order import SecondOrder
from minergy.model.plan import Plan

DEFAULT_LAW = "minimum-energy"
BUILT_IN: dict[str, type[Law]] = {
    DEFAULT_LAW: MinimumEnergy,
    "laplacian": Laplacian,
    "metropolis": Metropolis,
    "push-sum": PushSum,
    "filtered-admm": FilteredAdmm,
    "filtered-degroot": FilteredDeGroot,
    "second-order": SecondOrder,
}


def find_law(name: str) -> type[Protocol]:
    return BUILT_IN.get(name) or load_class(name, Protocol)


def declared(name: str) -> type[Law]:
    """Return what that law declares, without loading a plug-in."""
    return BUILT_IN.get(name, Law)


def takes_max_speed(law: type[Protocol]) -> bool:
    """Tell whether `protocol.max_speed` is the plug-in's own key, and so no limit of ours."""
    return "max_speed" in law.defaults or "max_speed" in law.link_defaults


def plug_ins(plan: Plan) -> list[str]:
    """List each `module:Class` in use, as the law or as a plant."""
    names = [plan.protocol, *(plant["name"] for plant in plan.agents.plants)]
    return [name for name in dict.fromkeys(names) if name not in BUILT_IN]
