"""A search that is short enough to precede a run says what tuning would gain."""

import math
from functools import partial

import numpy as np

from minergy.analysis.laws import TUNABLE, has_own_theory, linear_law
from minergy.analysis.theory.omissions import omissions
from minergy.analysis.theory.simplified_plans import mean_links
from minergy.analysis.tuning.objective import by_theory
from minergy.analysis.tuning.optimisers import Search
from minergy.analysis.tuning.search_space import Candidate
from minergy.model.laws import BUILT_IN
from minergy.model.links.delay import whole_rounds
from minergy.model.noise.size import all_white_or_constant, sources_in_use
from minergy.model.plan import Plan
from minergy.recording.verdict.running_verdict import groups_at_the_end
from minergy.scenario.checked import CheckedScenario

_MOST_AGENTS = 40
_MOST_BY_SPECTRA = 12
_TRIES = 14
_LEAST_DELIVERY = 0.7  # below it, the links' mean is a poor guide
_WORTH_SAYING = 2.0


def tuning_gain(scenario: CheckedScenario, plan: Plan) -> dict[str, float] | None:
    """Return the default parameters' `rate`, and the `factor` by which others lessen the disagreement."""
    if not (_is_quick(plan) and _has_default_parameters(plan) and scenario.counted.all()):
        return None
    if groups_at_the_end(scenario, plan) != 1:
        return None
    evaluate = partial(by_theory, quickly=True)
    try:
        with np.errstate(all="ignore"):
            given = evaluate(Candidate(scenario, plan))
            if not (given.rate and given.disagreement):
                return None
            space = linear_law(plan).space_for(scenario, given.rate)
            search = Search(space, evaluate, given.rate)
            search.nelder_mead(space.likeliest, 0.4, tries=_TRIES)
    except (ArithmeticError, ValueError):
        return None
    least = search.best and search.best.objective.disagreement
    if not least or given.disagreement < _WORTH_SAYING * least:
        return None
    return {"rate": given.rate, "factor": given.disagreement / least}


def _is_quick(plan: Plan) -> bool:
    noisy, agents = sources_in_use(plan), len(plan.agents.keys)
    delay = int(whole_rounds(plan.impairments.longest_delay, plan.step))
    plain = not delay and all_white_or_constant(plan)
    small = (
        2 <= agents <= (_MOST_AGENTS if plain else _MOST_BY_SPECTRA) and agents * delay <= 2 * _MOST_AGENTS
    )
    known = plan.protocol in TUNABLE and has_own_theory(plan) and linear_law(plan).has_state_space
    known = known and all(one.averages_out for one in omissions(plan))
    return bool(noisy and small and known and mean_links(plan)[0].min(initial=1) >= _LEAST_DELIVERY)


def _has_default_parameters(plan: Plan) -> bool:
    law = BUILT_IN[plan.protocol]
    tables = ((plan.agents, law.defaults), (plan.links, law.link_defaults))
    return all(
        np.all(table.parameters.column(name) == value)
        for table, defaults in tables
        for name, value in defaults.items()
        if not math.isnan(value)
    )
