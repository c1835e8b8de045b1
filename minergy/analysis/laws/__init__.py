"""This table gives each built-in law its theory. Any other gets one by probing, or is simulated."""

from dataclasses import replace

from minergy.analysis.laws.base import LawTheory, LinearLaw
from minergy.analysis.laws.filtered import AdmmTheory, FilteredTheory
from minergy.analysis.laws.laplacian import LaplacianTheory, MetropolisTheory
from minergy.analysis.laws.laplacian import with_pull as with_pull
from minergy.analysis.laws.minimum_energy import MinimumEnergyTheory
from minergy.analysis.laws.probed import ProbedPlan, ProbedTheory
from minergy.analysis.laws.push_sum import PushSumTheory
from minergy.model.plan import Plan

THEORIES: dict[str, type[LinearLaw]] = {
    "minimum-energy": MinimumEnergyTheory,
    "laplacian": LaplacianTheory,
    "metropolis": MetropolisTheory,
    "push-sum": PushSumTheory,
    "filtered-admm": AdmmTheory,
    "filtered-degroot": FilteredTheory,
}
TUNABLE = [name for name, theory in THEORIES.items() if theory.space]


def has_own_theory(plan: Plan) -> bool:
    """Tell whether the table has it. Its theories are of ideal integrators."""
    return plan.protocol in THEORIES and not plan.vehicles


def has_theory(plan: Plan) -> bool:
    return has_own_theory(plan) or isinstance(plan, ProbedPlan)


def theory_of(plan: Plan) -> LawTheory:
    return linear_law(plan) if has_theory(plan) else LawTheory(plan)


def linear_law(plan: Plan) -> LinearLaw:
    """Return the theory of a law that is known to have one."""
    return (THEORIES[plan.protocol] if has_own_theory(plan) else ProbedTheory)(plan)


def theory_on_integrators(plan: Plan) -> LawTheory:
    """Return it for what holds of the law on any body: its cautions, and the keys that matter."""
    return THEORIES.get(plan.protocol, LawTheory)(replace(plan, vehicles=None))
