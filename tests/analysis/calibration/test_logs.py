"""Reading a sensor's log: its times, its columns, and logs that cannot tell."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import minergy
from tests.analysis.calibration.logs import PERIOD, readings, white, write_log

ROWS = np.arange(600)
MOVING, AT_REST = readings(600, [white(0.1)], 0.3), readings(600, [white(0.1)])


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return minergy.calibrate(write_log(tmp_path_factory.mktemp("plain"), MOVING))


@pytest.mark.parametrize(
    ("title", "times", "options", "note"),
    [
        ("time_ms", 50 * ROWS, {}, None),
        ("t", PERIOD * ROWS, {}, "to be in seconds"),
        ("timestamp", 1_723_714_442_000 + 50 * ROWS, {}, "Unix time in ms"),
        ("stamp", 1_723_714_442 * 10**9 + 50_000_000 * ROWS, {}, "Unix time in ns"),
        ("time (min)", PERIOD * ROWS / 60, {}, None),
        ("t_h", PERIOD * ROWS / 3600, {}, None),
        ("time", PERIOD * ROWS / 86_400, {"time_unit": "d"}, None),
        ("time (s)", ROWS // 20, {}, "spaced out 570 rows"),
        ("tick", 50_000 * ROWS, {"time": "tick", "time_unit": "us"}, None),
        ("time", ROWS // 20, {"period": PERIOD}, None),
        ("sample", ROWS, {"period": PERIOD}, None),
        ("date", [datetime(2025, 1, 31, 23, 59, 50) + timedelta(seconds=PERIOD * k) for k in ROWS], {}, None),
        (
            "time",
            [f"{'23:59' if k < 200 else '00:00'}:{(50 + PERIOD * k) % 60:06.3f}" for k in ROWS],
            {},
            None,
        ),
        ("Time", [f"12:00:{PERIOD * k:06.3f}" for k in ROWS], {}, None),
    ],
)
def test_every_form_of_time_gives_the_same_intensity(tmp_path, plain, title, times, options, note):
    found = minergy.calibrate(write_log(tmp_path, MOVING, times, f"{title},range"), **options)
    assert (found.period, found.process_intensity) == pytest.approx(
        (PERIOD, plain.process_intensity), rel=0.01
    )
    assert note is None or any(note in said for said in found.notes)


def test_only_white_noise_at_rest_does_without_times(tmp_path, plain):
    found = minergy.calibrate(write_log(tmp_path, AT_REST, ROWS, "sample,range"))
    assert (found.period, found.sensor_std) == (None, pytest.approx(0.1, rel=0.1))
    with pytest.raises(minergy.InputError, match="pass --period"):
        minergy.calibrate(write_log(tmp_path, MOVING, ROWS, "sample,range"))
    assert minergy.calibrate(tmp_path / "log.csv", period=PERIOD).process_intensity == pytest.approx(
        plain.process_intensity
    )


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        ((AT_REST[:20],), {}, "too short, with 20 readings"),
        ((np.full(600, 2.5),), {}, "constant at 2.5"),
        ((np.where(ROWS % 100 == 7, ROWS, 2.5),), {}, "shows no noise"),
        (((AT_REST - AT_REST.mean()) % 360,), {}, "unwrap it"),
        ((0.1 * ROWS,), {}, "shows no noise"),
        ((np.where(ROWS % 5 < 3, np.nan, AT_REST),), {}, "full of gaps: 60%"),
        ((AT_REST, PERIOD * ROWS + 100 * (ROWS > 300)), {}, "full of gaps"),
        ((np.full(600, np.nan),), {}, "no column of numbers"),
        ((AT_REST, None, "t,delay (ms)"), {}, "links.trace"),
        ((AT_REST,), {"column": "rnage"}, 'did you mean "range"'),
        ((AT_REST,), {"period": 0}, "--period: should be"),
        ((AT_REST,), {"truth": np.inf}, "--truth: should be"),
        ((AT_REST,), {"table": {"decimal": "!"}}, "--table decimal"),
        ((AT_REST,), {"table": {"decimel": ","}}, 'did you mean "decimal"'),
    ],
)
def test_a_log_that_cannot_tell_is_refused(tmp_path, log, options, message):
    with pytest.raises(minergy.InputError, match=message):
        minergy.calibrate(write_log(tmp_path, *log), **options)


def test_times_of_no_known_unit_serve_only_white_noise_at_rest(tmp_path, plain):
    found = minergy.calibrate(write_log(tmp_path, AT_REST, 50 * ROWS, "time,range"))
    assert (found.period, found.sensor_std) == (None, pytest.approx(0.1, rel=0.1))
    moving = write_log(tmp_path, MOVING, 50 * ROWS, "time,range")
    with pytest.raises(minergy.InputError, match="pass --time-unit"):
        minergy.calibrate(moving)
    assert minergy.calibrate(moving, time_unit="ms").process_intensity == pytest.approx(
        plain.process_intensity
    )


def test_ping_is_pointed_to_a_trace(tmp_path):
    (tmp_path / "ping.log").write_text("64 bytes from ::1: icmp_seq=1 ttl=64 time=4.2 ms\n")
    with pytest.raises(minergy.InputError, match=r"--set links\.trace="):
        minergy.calibrate(tmp_path / "ping.log")
