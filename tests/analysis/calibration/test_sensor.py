"""Sensor logs with known noise. Each is so long that its tolerance is two or three standard errors."""

import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import minergy
from minergy.analysis.calibration.likelihood import Series, Smoother
from tests.analysis.calibration.logs import PERIOD, about, coloured, readings, spikes, white, write_log

pytestmark = pytest.mark.filterwarnings("error")
MIXTURES = {
    "white": (2000, [white(0.3)], 0.0),
    "coloured": (12000, [coloured(2e-4, 0.15)], 0.0),
    "white and coloured": (16000, [white(0.15), coloured(0.3, 0.15)], 0.0),
    "moving": (6000, [white(0.3)], 0.2),
    "moving quickly": (4000, [white(30.0)], 2e4),
    "spiky and moving": (15000, [white(0.3), spikes(0.08, 3.0)], 0.1),
}


def assert_same_sources(found, given):
    found = found if isinstance(found, list) else [found]
    assert found == list(map(about, given))


@pytest.mark.parametrize("mixture", MIXTURES)
def test_a_scenarios_noise_comes_back(tmp_path, mixture):
    count, sensor, intensity = MIXTURES[mixture]
    found = minergy.calibrate(write_log(tmp_path, readings(count, sensor, intensity)))
    noise = found.tables["noise"]
    assert_same_sources(noise["sensor"], sensor)
    assert found.sensor_std == pytest.approx(np.linalg.norm([one.get("std", 0) for one in sensor]), rel=0.1)
    assert found.process_intensity == pytest.approx(intensity, rel=0.25)
    assert noise.get("process", {}).get("intensity", 0) == pytest.approx(intensity, rel=0.25)
    assert (found.moving, found.bias) == (intensity > 0, None)


def test_correlated_noise_on_a_moving_log_with_gaps(tmp_path):
    values = readings(24000, [coloured(0.3, 0.1)], 0.1)
    values[np.random.default_rng(1).random(len(values)) < 0.1] = np.nan
    kept = np.r_[:3000, 4000:24000]
    found = minergy.calibrate(write_log(tmp_path, values[kept], PERIOD * kept))
    assert (found.sensor_std, found.correlation_time) == pytest.approx((0.3, 0.1), rel=0.1)
    assert found.process_intensity == pytest.approx(0.1, rel=0.25)
    assert any("missing" in note for note in found.notes)


@pytest.mark.parametrize(
    "path",
    [lambda t: 400 * t, lambda t: 20 * np.sin(t) + 9 * np.cos(0.23 * t), lambda t: np.abs(t % 40 - 20)],
    ids=["steady", "swinging", "patrolling"],
)
def test_smooth_motion_is_neither_noise_nor_process_noise(tmp_path, path):
    values = readings(2000, [white(0.2), spikes(0.03, 2.0, 6.0)]) + path(PERIOD * np.arange(2000))
    with pytest.warns(RuntimeWarning) as warned:
        found = minergy.calibrate(write_log(tmp_path, values))
    assert "moves smoothly" in str(warned[0].message)
    assert (found.sensor_std, found.outliers["scale"]) == pytest.approx((0.2, 2.0), rel=0.1)
    assert (found.moving, found.process_intensity, found.correlation_time) == (True, None, None)


def test_a_true_value_gives_the_bias(tmp_path):
    log = write_log(tmp_path, readings(3000, [white(0.3), {"kind": "bias", "value": -0.25}]))
    assert_same_sources(
        minergy.calibrate(log, truth=10).tables["noise"]["sensor"],
        [white(0.3), {"kind": "bias", "value": -0.25}],
    )
    assert minergy.calibrate(log, truth=9.75).tables["noise"]["sensor"]["kind"] == "gaussian"


def test_a_column_of_true_values_gives_the_bias_of_a_moving_log(tmp_path):
    truth = readings(2000, [], 5.0)
    values = readings(2000, [white(0.05), {"kind": "bias", "value": 0.1}], 5.0)
    found = minergy.calibrate(
        write_log(tmp_path, values, header="t,range,mocap", more=[truth]), truth="mocap"
    )
    assert (found.sensor_std, found.bias) == pytest.approx((0.05, 0.1), rel=0.1)
    assert found.process_intensity == pytest.approx(5.0, rel=0.25)


def test_the_intervals_hold_the_truth_and_short_logs_get_no_parts_by_chance(tmp_path):
    logs = (write_log(tmp_path, readings(150, [white(1.0)], seed=seed)) for seed in range(40))
    with warnings.catch_warnings(action="ignore"):
        found = [minergy.calibrate(log, truth=10) for log in logs]
    for name, truth in (("sensor_std", 1.0), ("bias", 0.0)):
        ends = np.array([one.intervals[name] for one in found])
        assert np.mean((ends[:, 0] < truth) & (truth < ends[:, 1])) >= 0.85
        assert np.median(np.diff(ends)) < 0.35
    assert sum(bool(one.outliers or one.correlation_time) for one in found) <= 2


@pytest.mark.parametrize(
    ("spoil", "doubt"),
    [
        (lambda y, k: y + 40 * (k > 700), "jumps"),
        (lambda y, k: y + 6 * (k > 700), "jumps"),
        (lambda y, k: y + 2 * np.sin(k), "does not suit"),
        (lambda y, k: (y - 10) * (1 + 2 * (k > 700)), "twice as large"),
        (lambda y, k: y + 12 * (k % 37 == 0), "one sign"),
        (lambda y, k: y[k // 3], "repeat"),
        (lambda y, k: y + 30 * (k == 9), "1 outlier,"),
    ],
)
def test_a_log_that_the_model_does_not_describe_gets_a_warning(tmp_path, spoil, doubt):
    with pytest.warns(RuntimeWarning) as warned:
        minergy.calibrate(write_log(tmp_path, spoil(readings(1500, [white(1.0)]), np.arange(1500))))
    assert any(doubt in str(one.message) for one in warned)


def test_filtered_noise_needs_a_true_value_to_be_told_from_motion(tmp_path):
    values = gaussian_filter1d(readings(2000, [white(1.0)]), 2)
    with pytest.raises(minergy.InputError, match="pass --truth"):
        minergy.calibrate(write_log(tmp_path, values))
    with pytest.warns(RuntimeWarning):
        found = minergy.calibrate(tmp_path / "log.csv", truth=10)
    assert found.sensor_std == pytest.approx(values.std(), rel=0.1)


def test_the_banded_likelihood_is_that_of_the_dense_covariance():
    random = np.random.default_rng(0)
    times, kept = np.cumsum(random.uniform(0.5, 2, 60)), random.random(60) > 0.1
    series = Series(times - times[0], random.normal(size=60), kept)
    apart, earlier = np.abs(times[:, None] - times), np.minimum(times[:, None], times)

    def dense(white, coloured, tau, walk):
        covariance = (white * np.eye(60) + coloured * np.exp(-apart / tau) + walk * earlier)[kept][:, kept]
        differences = np.diff(np.eye(kept.sum()), axis=0)
        of_changes, changes = differences @ covariance @ differences.T, differences @ series.values[kept]
        return np.linalg.slogdet(of_changes)[1] + changes @ np.linalg.solve(of_changes, changes)

    for sizes in ((1.0, 0.5, 3.0, 0.1), (0.01, 2.0, 0.7, 4.0)):
        parameters = dict(zip(("white", "coloured", "tau", "walk"), sizes, strict=True))
        assert Smoother(series, parameters, moves_steadily=False).deviance == pytest.approx(dense(*sizes))


def test_the_real_range_log(shared_data):
    found = minergy.calibrate(shared_data / "traces/uwb_static_LOS_10m.csv", column="Distance", truth=10)
    assert (round(found.sensor_std, 3), round(found.bias, 3), found.process_intensity) == (0.027, 0.079, 0)
    assert (found.readings, round(found.period, 3), found.outliers) == (90, 0.143, None)
