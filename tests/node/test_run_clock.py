"""The steering, on made-up clocks and delays."""

import itertools
import random

import numpy as np
import pytest

from minergy.node.control_channel.clock_sync import RunClock

INTERVAL = 0.25


def steer(local_of, seconds, delay, silent_from=np.inf):
    """The clock's readings, at the true times that are given with them. The coordinator has the true time."""
    clock, chance, times, readings = RunClock(leap_above=0.5), random.Random(1), [], []
    for now in np.arange(0, seconds, INTERVAL):
        there, back = delay(chance), delay(chance)
        if now < silent_from:
            clock.round_trip(local_of(now), now + there, local_of(now + there + back))
        clock.in_use = clock.round_trips >= 5
        for moment in (
            np.linspace(now + there + back, now + INTERVAL, 5, endpoint=False) if clock.in_use else ()
        ):
            times.append(moment)
            readings.append(clock.at(local_of(moment)))
    return np.array(times), np.array(readings)


def jittery(chance):
    """Mostly a fraction of a millisecond, and now and then a retransmission."""
    return 1e-4 + chance.expovariate(1 / 5e-4) + 0.1 * (chance.random() < 0.1)


@pytest.mark.parametrize("ppm", [0, 50, 1000, -1000])
def test_it_holds_the_time_and_keeps_it_through_ten_minutes_alone(ppm):
    times, readings = steer(lambda now: 12345 + now * (1 + ppm / 1e6), 720, jittery, silent_from=120)
    assert np.abs(readings - times)[(times > 10) & (times < 120)].max() < 0.002
    assert np.abs(readings - times).max() < 0.01


def test_the_rate_is_learnt_over_a_slow_link_too():
    times, readings = steer(lambda now: now * 1.001, 240, lambda chance: chance.uniform(0.035, 0.045), 120)
    assert np.abs(readings - times)[times > 30].max() < 0.01


def test_minutes_of_slow_and_lopsided_round_trips_do_not_lead_it_astray():
    trips = itertools.count()

    def delay(chance):
        trip = next(trips)
        return 0.2 if trip > 160 and trip % 2 else jittery(chance)

    times, readings = steer(lambda now: now, 200, delay)
    assert np.abs(readings - times)[times > 10].max() < 0.01


@pytest.mark.parametrize("lost", [0.03, 0.4, -0.4])
def test_a_small_error_is_slewed_away_with_no_jump_in_the_step(lost):
    times, readings = steer(lambda now: now - lost * (now > 20.2), 40, lambda _: 2e-4)
    later = times > 20.25
    assert np.abs(np.diff(readings[later]) / np.diff(times[later]) - 1).max() < 0.051
    assert np.abs(readings - times)[times > 32].max() < 0.001


def test_a_sleep_is_made_up_at_once_and_never_overshot():
    times, readings = steer(lambda now: now - 8 * (now > 20.22), 30, jittery)
    assert np.abs(readings - times)[times > 24].max() < 0.002
    assert np.abs(readings - times)[times > 20.5].max() < 0.11
    assert (readings - times).max() < 0.02


def test_it_follows_a_neighbour_that_is_ahead_and_none_that_is_behind():
    clock = RunClock(leap_above=0.5)
    clock.follow(5.0, 10.0)
    assert clock.at(11.0) == 11.0
    clock.follow(19.0, 11.0)
    assert clock.at(11.0) == 19.0
    clock.follow(20.1, 12.0)
    assert (clock.at(12.0), clock.at(13.0), clock.at(20.0)) == pytest.approx((20.0, 21.05, 28.1))
