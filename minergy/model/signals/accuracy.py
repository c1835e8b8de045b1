"""The signals' filter leaves an error, and so would one central filter that saw every reading."""

import numpy as np

from minergy.model.arrays import Flags, Floats
from minergy.model.noise.kinds import NoiseColumn
from minergy.model.plan import Plan
from minergy.model.riccati import steady_covariance


def filter_errors(plan: Plan) -> Floats:
    """Return about how far each agent's filtered reading is from its signal, under any law."""
    assert plan.signals
    h, noise = plan.step, plan.signals.noise
    sizes = [sum((one.with_light_tail().size(h).variance for one in some), 0.0) for some in noise.values]
    variance = np.array(sizes)[noise.index]
    # A signal that stands still is known the better the longer it is read; this takes 100 readings.
    filtered = np.maximum(plan.signals.change * np.sqrt(variance), variance / 100)
    return np.asarray(np.sqrt(np.minimum(variance, filtered)))


def central_bound(plan: Plan, counted: Flags) -> float | None:
    """Return the rms error of the Kalman predictor of the mean, which no law beats; None without a walk.

    It counts walks and Gaussian noise alone. All else in a signal could be foreseen, or only adds to it.
    """
    assert plan.signals
    h, judged = plan.step, counted & plan.agents.up[:, -1]

    def intensities(column: NoiseColumn, of_walks: bool) -> Floats:
        sizes = [
            sum((one.change(h)[0] / h for one in some if one.is_walk), 0.0)
            if of_walks
            else sum((one.intensity_at(h) for one in some if one.is_white_gaussian), 0.0)
            for some in column.values
        ]
        return np.array(sizes)[column.index][judged]

    walks, noise = intensities(plan.signals.value, True), intensities(plan.signals.noise, False)
    with np.errstate(divide="ignore"):
        errors = steady_covariance(1 / noise, np.sqrt(walks), h)
    return float(np.sqrt(plan.dimension * errors.sum()) / len(errors)) if walks.any() else None
