"""These functions predict, tune and compare from Python."""

import re
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

from minergy.analysis import prediction
from minergy.analysis.comparison.variant import TAKEN_NAMES
from minergy.analysis.comparison.varied import Varied
from minergy.analysis.monte_carlo import workers
from minergy.analysis.tuning import tuner
from minergy.analysis.tuning.key_space import checked_ranges
from minergy.api.comparison import Comparison, compared
from minergy.api.prediction import Prediction
from minergy.api.result import Result
from minergy.api.running import simulate
from minergy.api.scenario import Scenario, checked_of, scenario_of
from minergy.common.errors import InputError
from minergy.common.phrases import shortened
from minergy.outputs.comparison_text import missed_requirements
from minergy.outputs.warning_text import words
from minergy.scenario.checked import CheckedScenario, PathLike
from minergy.scenario.editing.dotted_keys import plain


def predict(scenario: Scenario | PathLike) -> Prediction:
    """Predict a scenario without running it. The result's attributes are the fields of `predict --json`."""
    return Prediction(**vars(prediction.predict(checked_of(scenario), words)))


def tune(
    scenario: Scenario | PathLike,
    rate: float | None = None,
    *,
    search: Mapping[str, tuple[float, float]] | None = None,
) -> Scenario:
    """Return the scenario tuned for the least disagreement at `rate` per second or faster.

    Under `[signal]` it is the least tracking error, and the rate may be left out.
    `search` names the keys and their ranges, as in `{"protocol.gain": (0.1, 10)}`, in place of the law's
    own. A rate that cannot be reached raises InputError, which names the best that can.
    """
    result = tuner.tune(checked_of(scenario), rate, checked_ranges(plain(search or {}), "search"), dashes="")
    for note in [*result.notes, *map(words, result.warnings)]:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    return scenario_of(result.scenario)


def compare(
    scenario: Scenario | PathLike,
    vary: Mapping[str, Collection[Any]] | None = None,
    *,
    seeds: int = 10,
    rate: float | None = None,
    measures: Mapping[str, Callable[[Result], float | None]] | None = None,
    jobs: int | None = None,
    dask: str | None = None,
) -> Comparison:
    """Simulate every combination of the values in `vary`, such as `{"links.loss": [0, 0.2]}`.

    Each variant runs on the same `seeds` seeds, tuned to `rate` if there is one. `measures` names functions
    of your own, from a run's result to a number. The work goes to `jobs` processes, by default one for each
    core, or to the Dask scheduler at the address `dask`.
    """
    varied, seeds, rate = _varied({} if vary is None else vary), _count("seeds", seeds), plain(rate)
    jobs = None if jobs is None else _count("jobs", jobs)
    if rate is not None:
        tuner.check_rate(rate)
    if not isinstance(dask, str | None):
        raise InputError("dask: should be a scheduler's address, such as client.scheduler.address")
    measure = None if measures is None else partial(_measured, _measures(measures))
    run = (
        partial(workers.on_dask, address=dask, flag="dask") if dask else partial(workers.on_cores, jobs=jobs)
    )
    told: dict[str, bool] = {}
    found = compared(checked_of(scenario), varied, seeds, rate, run, told.__setitem__, measure, dashes="")
    for warning in [*filter(told.get, told), *missed_requirements(found._variants)]:
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    return found


def _measures(given: Any) -> dict[str, Callable[[Result], Any]]:
    if not isinstance(given, Mapping) or not all(
        isinstance(name, str) and callable(given[name]) for name in given
    ):
        raise InputError("measures: should map names to functions, each from a result to a number")
    for name in given:
        stem = re.sub("(_difference)?(_low|_high)?$", "", name, count=1)  # each measure gets such columns
        taken = stem in TAKEN_NAMES or (stem != name and stem in given) or name.startswith("tuned_")
        if not name or "." in name or taken:
            raise InputError(
                f'measures: "{name}" could be taken for one of the comparison\'s own fields; rename it'
            )
    return dict(given)


def _measured(
    measures: dict[str, Callable[[Result], Any]], scenario: CheckedScenario
) -> dict[str, float | None]:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # the comparison has its own
        result = simulate(scenario_of(scenario))
    found = {name: plain(function(result)) for name, function in measures.items()}
    for name, value in found.items():
        if not isinstance(value, int | float | None):
            raise InputError(
                f'measures: "{name}" should return a number or None, not {shortened(repr(value), 60)}'
            )
    return {name: None if value is None else float(value) for name, value in found.items()}


def _varied(vary: object) -> Varied:
    if not isinstance(vary, Mapping) or not all(isinstance(key, str) and key for key in vary):
        raise InputError('vary: should map dotted keys to lists of values, as in {"links.loss": [0, 0.2]}')
    varied: Varied = {}
    for key, given in vary.items():
        if key == "seed":
            raise InputError("vary seed: every variant runs on the same seeds; give their number as seeds")
        values = plain(given)
        if isinstance(values, Mapping):
            raise InputError(f'vary {key}: should be a list of values; name a key in a table as "{key}.KEY"')
        if isinstance(values, str | bytes) or not isinstance(values, Collection):
            raise InputError(f"vary {key}: should be a list of values, not {given!r}")
        if not len(values):
            raise InputError(f"vary {key}: has no values; list at least one")
        varied[key] = plain(list(values))
    return varied


def _count(name: str, given: object) -> int:
    count = plain(given)
    if isinstance(count, bool) or not isinstance(count, int) or count < 1:
        raise InputError(f"{name}: should be a whole number of at least 1, not {given!r}")
    return count
