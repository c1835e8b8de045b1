"""The built-in laws, by the name that a scenario gives them."""

from minergy.common.plugins import load_class
from minergy.model.laws.base import Protocol
from minergy.model.laws.filtered_admm import FilteredAdmm
from minergy.model.laws.filtered_degroot import FilteredDeGroot
from minergy.model.laws.laplacian import Laplacian
from minergy.model.laws.metropolis import Metropolis
from minergy.model.laws.minimum_energy import MinimumEnergy
from minergy.model.laws.push_sum import PushSum
from minergy.model.plan import Plan

FILTERED = ADMM, DEGROOT = "filtered-admm", "filtered-degroot"
BUILT_IN: dict[str, type[Protocol]] = {
    "minimum-energy": MinimumEnergy,
    "laplacian": Laplacian,
    "metropolis": Metropolis,
    "push-sum": PushSum,
    ADMM: FilteredAdmm,
    DEGROOT: FilteredDeGroot,
}


def find_law(name: str) -> type[Protocol]:
    return BUILT_IN.get(name) or load_class(name, Protocol)


def has_own_messages(law: type[Protocol]) -> bool:
    """If not, it sends its state, or its measurement."""
    return law.send is not Protocol.send or law.extras > 0


def takes_max_speed(law: type[Protocol]) -> bool:
    """Whether `protocol.max_speed` is the plug-in's own key, and so no limit of ours."""
    return "max_speed" in law.defaults or "max_speed" in law.link_defaults


def may_keep_silent(plan: Plan) -> bool:
    return plan.protocol not in BUILT_IN and has_own_messages(find_law(plan.protocol))


def sends_by_link(plan: Plan) -> bool:
    """Whether each listener may get a message of its own. NaN then stands for a value that is not sent."""
    return plan.protocol == ADMM or may_keep_silent(plan)


def leaks(plan: Plan) -> bool:
    """Whether agents are held towards their own starts, and so never quite agree."""
    return plan.protocol in FILTERED and bool(plan.agents.parameters.column("leak").any())


def message_width(plan: Plan) -> int:
    """How many values a message holds."""
    return plan.dimension * (1 + find_law(plan.protocol).extras)


def wire_width(plan: Plan) -> int:
    """With a range, the sender's position follows the message."""
    return message_width(plan) + plan.dimension * plan.has_range


def plug_ins(plan: Plan) -> list[str]:
    """Each `module:Class` in use, as the law or as a plant."""
    names = [plan.protocol, *(plant["name"] for plant in plan.agents.plants)]
    return [name for name in dict.fromkeys(names) if name not in BUILT_IN]
