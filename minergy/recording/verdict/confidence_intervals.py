"""A mean of independent samples comes with its 95% confidence interval."""

import math
from collections.abc import Iterable

import numpy as np

Interval = dict[str, float | None]


def numbers(samples: Iterable[float | None]) -> list[float]:
    return [value for value in samples if value is not None and math.isfinite(value)]


def interval(samples: Iterable[float | None]) -> Interval:
    """Return the mean and its interval by Student's t, over the samples that are numbers."""
    values = np.array(numbers(samples))
    mean = float(values.mean()) if len(values) else None
    if mean is None or len(values) < 2:
        return {"mean": mean, "low": None, "high": None}
    from scipy.special import stdtrit  # slow to load, and most readers of a run need none

    margin = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values)))
    return {"mean": mean, "low": mean - margin, "high": mean + margin}
