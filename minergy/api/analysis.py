"""These functions predict, tune and compare from Python."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

from minergy.analysis import prediction
from minergy.analysis.comparison import Varied
from minergy.analysis.tuning import tuner
from minergy.api.comparison import Comparison, run_variants
from minergy.api.prediction import Prediction
from minergy.api.scenario import Scenario, checked_of, scenario_of
from minergy.common.errors import InputError
from minergy.outputs.warning_text import words
from minergy.scenario.checked import PathLike
from minergy.scenario.editing.dotted_keys import plain


def predict(scenario: Scenario | PathLike) -> Prediction:
    """Predict a scenario without running it. The result's attributes are the fields of `predict --json`."""
    return Prediction(**vars(prediction.predict(checked_of(scenario), words)))


def tune(scenario: Scenario | PathLike, rate: float) -> Scenario:
    """Return the scenario tuned for the least disagreement at `rate` per second or faster.

    A rate that cannot be reached raises InputError, which names the best that can.
    """
    result = tuner.tune(checked_of(scenario), rate)
    for note in [*result.notes, *map(words, result.warnings)]:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    return scenario_of(result.scenario)


def compare(
    scenario: Scenario | PathLike,
    vary: Mapping[str, Collection[Any]],
    *,
    seeds: int = 10,
    rate: float | None = None,
    jobs: int | None = None,
    dask: str | None = None,
) -> Comparison:
    """Simulate every combination of the values in `vary`, such as `{"links.loss": [0, 0.2]}`.

    Each variant runs on the same `seeds` seeds, tuned to `rate` if there is one. The work goes to `jobs`
    processes, by default one for each core, or to the Dask scheduler at the address `dask`.
    """
    varied, seeds, rate = _varied(vary), _count("seeds", seeds), plain(rate)
    jobs = None if jobs is None else _count("jobs", jobs)
    if rate is not None:
        tuner.check_rate(rate)
    if not isinstance(dask, str | None):
        raise InputError("dask: should be a scheduler's address, such as client.scheduler.address")
    variants, notes = run_variants(checked_of(scenario), varied, seeds, rate, jobs, dask, dashes="")
    for warning in filter(notes.get, notes):
        warnings.warn(warning, RuntimeWarning, stacklevel=2)
    return Comparison(variants, notes)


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
