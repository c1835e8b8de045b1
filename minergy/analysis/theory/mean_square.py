"""Stability in mean square is known exactly for a law without memory whose links lose independently."""

from minergy.analysis.laws import linear_law, theory_of
from minergy.analysis.theory.omissions import omissions
from minergy.analysis.theory.simplified_plans import mean_links
from minergy.linear import second_moment
from minergy.model.plan import Plan


def mean_square_rate(
    plan: Plan, *, ignoring: bool = False, most_entries: int = second_moment.MOST_ENTRIES
) -> float | None:
    """Return the decay rate of the root mean square; None where that theory does not apply or reach."""
    loss = plan.impairments.loss
    if not theory_of(plan).is_memoryless or loss.outage():
        return None
    if [one for one in omissions(plan, ignoring=ignoring) if "rate" in one.spoils] != [loss.omission(plan)]:
        return None
    try:
        return second_moment.rate(linear_law(plan).mean_system, mean_links(plan)[0], most_entries)
    except ArithmeticError:
        return None
