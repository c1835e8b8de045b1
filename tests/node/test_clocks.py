"""Agents on machines whose clocks run wrong or stand still."""

import numpy as np
import pytest

from tests.rigs.clocks import Machine
from tests.rigs.devices import device, lives
from tests.rigs.hosts import ending
from tests.support import ring, wait_for

pytestmark = pytest.mark.slow


def lag_in_rounds(result, window):
    """The middle of each link's ages: 0 or 1 between agents in step, and far from that if not."""
    ages = result.ages[window]
    assert np.isfinite(ages).any(axis=0).all(), "every link delivers"
    return np.nanmedian(ages, axis=0)


@pytest.mark.parametrize("ppm", [8000, -8000])
def test_a_clock_that_runs_wrong_keeps_the_others_round(hosts, ppm):
    coordinator = hosts.coordinator(ring(3, 400, 0.04, "realtime"))
    hosts.node(names="01")
    hosts.node(names="2", program=Machine(hosts.folder / "clock", ppm).program)
    ending(coordinator)
    assert np.abs(lag_in_rounds(hosts.assert_replays(), slice(-80, -10))).max() <= 1  # unsteered, it is 3


@pytest.mark.parametrize("sleeper", ["node", "coordinator", "node, with no coordinator"])
def test_the_round_is_regained_after_a_sleep(hosts, sleeper):
    machine, alone = Machine(hosts.folder / "clock"), "no coordinator" in sleeper
    faults = {"timeout": 2, "patience": 20, "autonomous": alone}
    tables = ring(3, 350, 0.04, "realtime", faults=faults, plant=device(hosts.folder))
    sleepy = {"program": machine.program}
    coordinator = hosts.coordinator(tables, **sleepy if sleeper == "coordinator" else {})
    hosts.node(names="01")
    node = hosts.node(names="2", **{} if sleeper == "coordinator" else sleepy)
    hosts.wait_for_round(10)
    if alone:
        coordinator.kill()
    machine.sleep(coordinator if sleeper == "coordinator" else node, 4)
    if alone:
        wait_for(lambda: lives(hosts.folder, "2")[0].whole)
        coordinator = hosts.resume()
    summary = ending(coordinator)
    assert np.abs(lag_in_rounds(hosts.assert_replays(), slice(-80, -10))).max() <= 1
    assert ("2" in summary["stalled_agents"]) or sleeper == "coordinator"
    assert [len(lives(hosts.folder, name)) for name in "012"] == [1, 1, 1]
