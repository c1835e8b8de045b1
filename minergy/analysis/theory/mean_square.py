"""Stability in mean square is known exactly where each link adds its own term, and loses independently."""

from minergy.analysis.laws import linear_law, theory_of
from minergy.analysis.theory.omissions import omissions
from minergy.analysis.theory.simplified_plans import mean_links
from minergy.linear import second_moment, spectrum
from minergy.model.plan import Plan


def mean_square_rate(
    plan: Plan, *, ignoring: bool = False, most_entries: int = second_moment.MOST_ENTRIES
) -> float | None:
    """Return the decay rate of the root mean square; None where that theory does not apply or reach."""
    loss, law = plan.impairments.loss, theory_of(plan)
    if not (law.is_memoryless or law.is_in_mean_square) or loss.outage():
        return None
    if any("rate" in one.spoils for one in omissions(plan, ignoring=ignoring) if one != loss.omission(plan)):
        return None
    if not loss.omission(plan):
        return None
    try:
        if law.is_in_mean_square:
            system = linear_law(plan).mean_system
            return spectrum.slowest_rate(system, law.modes(system))
        return second_moment.rate(linear_law(plan).mean_system, mean_links(plan)[0], most_entries)
    except ArithmeticError:
        return None
