"""The warning about a moving log that is played back as noise."""

import subprocess
import sys

import numpy as np
import pytest

from minergy.analysis.calibration.motion import moving_log_warnings
from minergy.outputs.warning_text import words
from tests.analysis.calibration.logs import coloured, plan_of, readings, spikes, white


def warnings_for(values):
    return [*map(words, moving_log_warnings(plan_of({"sensor": {"kind": "recorded", "values": values}})))]


@pytest.mark.parametrize(
    ("count", "sensor"),
    [
        (3, [white(1.0)]),
        (30, [white(1.0)]),
        (90, [coloured(1.0, 0.05)]),
        (500, []),
        (2000, [white(0.1), spikes(0.02, 5.0, 1.2)]),
        (2000, [coloured(1.0, 2.0)]),
        (2000, [white(0.1), {"kind": "sine", "amplitude": 1.0, "frequency": 4.0}]),
    ],
)
def test_a_log_at_rest_gets_none(count, sensor):
    assert [seed for seed in range(20) if warnings_for(readings(count, sensor, seed=seed))] == []


@pytest.mark.parametrize("path", [lambda k: k / 300, lambda k: np.sin(k / 15), lambda k: 2.0 * (k > 900)])
def test_a_moving_log_gets_one_with_the_remedy(path):
    (warning,) = warnings_for(readings(2000, [white(0.2)]) + path(np.arange(2000)))
    assert warning.startswith("noise.sensor: ") and "minergy calibrate" in warning


def test_most_random_walks_get_one():
    """The rest return to their mean as often as slow noise at rest does."""
    assert sum(bool(warnings_for(readings(2000, [white(0.2)], 0.1, seed))) for seed in range(40)) >= 32


def test_an_override_of_a_links_noise_is_seen():
    moving = {"link": ["0", "1"], "noise": {"link": {"kind": "recorded", "values": np.arange(100.0)}}}
    (warning,) = moving_log_warnings(plan_of({}, override=[moving]))
    assert words(warning).startswith("noise.link: ")


def test_it_loads_no_heavy_library():
    script = (
        "import sys, minergy.analysis.calibration.motion; assert not {'scipy', 'matplotlib'} & {*sys.modules}"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
