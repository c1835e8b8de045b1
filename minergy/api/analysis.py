"""Predicting and tuning from Python."""

import warnings

from minergy.analysis import prediction
from minergy.analysis.tuning import tuner
from minergy.api.scenario import Scenario, checked_of, scenario_of
from minergy.scenario.checked import PathLike


def predict(scenario: Scenario | PathLike) -> prediction.Prediction:
    """What the scenario will do, without running it. The attributes are the fields of `predict --json`."""
    return prediction.predict(checked_of(scenario))


def tune(scenario: Scenario | PathLike, rate: float) -> Scenario:
    """The scenario with the parameters that leave the least disagreement at `rate` per second or faster.

    A rate that cannot be reached raises InputError, which names the best that can.
    """
    result = tuner.tune(checked_of(scenario), rate)
    for note in [*result.notes, *result.warnings]:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    return scenario_of(result.scenario)
