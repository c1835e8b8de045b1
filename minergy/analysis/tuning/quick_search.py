"""What tuning would gain, from a search that is short enough to precede a run."""

from functools import partial

import numpy as np

from minergy.analysis.prediction import AVERAGED
from minergy.analysis.theory.linearisation import mean_fates
from minergy.analysis.theory.omissions import omissions
from minergy.analysis.tuning.objective import by_theory
from minergy.analysis.tuning.optimisers import Search
from minergy.analysis.tuning.search_spaces import GainSpace
from minergy.analysis.tuning.tuner import TUNABLE
from minergy.model.impairments import longest_delay, whole_rounds
from minergy.model.laws import BUILT_IN, FILTERED
from minergy.model.noise_size import sources_in_use
from minergy.model.plan import Plan
from minergy.recording.verdict.running_verdict import groups_at_the_end
from minergy.scenario.checked import CheckedScenario

_MOST_AGENTS = 40
_MOST_BY_SPECTRA = 12
_TRIES = 14
_FILTER_START = (0.3, 0.0, 0.5)
_LEAST_DELIVERY = 0.7  # below it, the links' mean is a poor guide
_WORTH_SAYING = 2.0


def tuning_gain(scenario: CheckedScenario, plan: Plan) -> dict[str, float] | None:
    """The default parameters' `rate`, and the `factor` by which others lessen the disagreement at it."""
    if not (_is_quick(plan) and _has_default_parameters(plan) and scenario.counted.all()):
        return None
    if groups_at_the_end(scenario, plan) != 1:
        return None
    evaluate = partial(by_theory, quickly=True)
    try:
        with np.errstate(all="ignore"):
            given = evaluate(plan)
            if not (given.rate and given.disagreement):
                return None
            space = GainSpace(scenario, plan, given.rate)
            search = Search(space, evaluate, given.rate)
            search.nelder_mead(
                np.array(_FILTER_START) if space.filtering else space.starts[0], 0.4, tries=_TRIES
            )
    except (ArithmeticError, ValueError):
        return None
    least = search.best and search.best.objective.disagreement
    if not least or given.disagreement < _WORTH_SAYING * least:
        return None
    return {"rate": given.rate, "factor": given.disagreement / least}


def _is_quick(plan: Plan) -> bool:
    kinds, agents = {source["kind"] for _, source in sources_in_use(plan)}, len(plan.agents.keys)
    delay = int(whole_rounds(longest_delay(plan), plan.step))
    plain = not delay and not kinds & {"coloured", "sine", "recorded"}
    small = (
        2 <= agents <= (_MOST_AGENTS if plain else _MOST_BY_SPECTRA) and agents * delay <= 2 * _MOST_AGENTS
    )
    known = plan.protocol in TUNABLE and plan.protocol not in FILTERED and set(omissions(plan)) <= AVERAGED
    return bool(kinds and small and known and mean_fates(plan)[0].min(initial=1) >= _LEAST_DELIVERY)


def _has_default_parameters(plan: Plan) -> bool:
    law = BUILT_IN[plan.protocol]
    tables = ((plan.agents, law.defaults), (plan.links, law.link_defaults))
    return all(
        np.all(table.parameters.column(name) == value)
        for table, defaults in tables
        for name, value in defaults.items()
        if name != "Xi"
    )
