"""Running something on both engines."""

import os
import shutil
import warnings
from unittest import mock

import numpy as np
import pytest

needs_compiler = pytest.mark.skipif(
    not (os.environ.get("CI") or shutil.which("cc")), reason="the compiled engine needs a C compiler"
)


def on_both_engines(function, *arguments, **options):
    results = []
    for engine in ("compiled", "numpy"):
        with mock.patch.dict(os.environ, MINERGY_ENGINE=engine), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            results.append(function(*arguments, **options))
    return results


def assert_same_result(compiled, by_numpy):
    """States agree to 1e-9. In a run that goes far beyond its start, the largest so far counts as 10."""
    assert (compiled.summary["engine"], by_numpy.summary["engine"]) == ("compiled", "numpy")
    np.testing.assert_array_equal(compiled.rounds, by_numpy.rounds)
    np.testing.assert_array_equal(compiled.ages, by_numpy.ages)
    for name, column in by_numpy.links.items():
        np.testing.assert_array_equal(compiled.links[name], column, err_msg=name)
    sizes = np.fmax.accumulate(np.fmax.reduce(np.abs([by_numpy.states, by_numpy.estimates]), axis=(0, 2, 3)))
    scale = np.fmax(1, sizes / 10)[:, None, None]
    for name in ("states", "estimates"):
        got, wanted = getattr(compiled, name), getattr(by_numpy, name)
        np.testing.assert_allclose(got / scale, wanted / scale, rtol=0, atol=1e-9)
    for key in ("status", "outcome", "settling_time", "groups", "messages", "down_agents"):
        assert compiled.summary[key] == by_numpy.summary[key], key
