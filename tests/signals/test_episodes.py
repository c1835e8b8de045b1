"""Agents get their signals through faults of every kind, on the virtual network."""

import random

import numpy as np
import pytest

from minergy.coordinator.control_channel import orders
from minergy.node.control_channel import signal_feed
from tests.signals.cases import ADMM, MIXED, write_table
from tests.support import ring
from tests.virtual.checks import Checks
from tests.virtual.episode import Episode
from tests.virtual.plug_ins import DEVICE
from tests.virtual.schedule import COORDINATOR, PATIENT, Fault, Schedule, drawn


def table_for(folder, agents, dimension=1):
    random, times = np.random.default_rng(0), np.arange(0, 400, 0.7)
    rows = [[now, agent, *random.normal(size=dimension)] for now in times for agent in range(agents)]
    header = ",".join(["time (s)", "agent", *"xy"[:dimension]])
    np.savetxt(folder / "t.csv", rows, "%.6g", ",", header=header, comments="")
    return {"file": str(folder / "t.csv"), "noise": MIXED["noise"]}


@pytest.mark.parametrize("seed", range(40))
def test_an_episode_with_signals(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(orders, "_SIGNAL_VALUES", 16)
    schedule = drawn(seed)
    tables = schedule.tables
    from_table = table_for(tmp_path, tables["network"]["agents"], tables["initial"]["state"]["dimension"])
    tables["signal"] = random.Random(seed).choice([MIXED, from_table, from_table])
    Checks(Episode(schedule, tmp_path).play()).all()


def test_an_agent_is_sent_its_own_column_alone_and_in_pieces(tmp_path, monkeypatch):
    sent, answer = [], orders.Orders._signal

    def spy(self, member):
        if piece := answer(self, member):
            sent.append((member.index, piece[0], np.frombuffer(piece[1])))
        return piece

    monkeypatch.setattr(orders.Orders, "_signal", spy)
    file = write_table(tmp_path / "t.csv", [0, 2000], [[0, 1e6], [20_000, 1e6 + 20_000]])
    tables = {
        **ring(2, 20_000, protocol=ADMM, faults={"timeout": 2, "patience": PATIENT}, signal={"file": file}),
        "network": {"graph": "path", "agents": 2},
    }
    assert "simulation" in Checks(Episode(Schedule(tables), tmp_path).play()).all().made
    assert len(sent) > 10 and max(len(values) for *_, values in sent) <= 4096
    for agent, first, values in sent:
        assert values == pytest.approx(1e6 * agent + first + np.arange(len(values)))


def test_autonomous_agents_follow_the_table_without_their_coordinator(tmp_path):
    faults = {"timeout": 1.5, "patience": 3.0, "autonomous": True}
    tables = ring(3, 1200, 0.25, "realtime", protocol=ADMM, signal=table_for(tmp_path, 3), faults=faults)
    episode = Episode(
        Schedule(tables, [Fault(3.0, "coordinator_death", COORDINATOR, 200.0)]), tmp_path
    ).play()
    checks = Checks(episode).all()
    assert checks.completed and checks.events["reopened"] and np.isfinite(checks.result.states).all()


def test_a_device_is_stopped_when_its_signal_runs_out(tmp_path, monkeypatch):
    monkeypatch.setattr(signal_feed, "_MOST_VALUES", 10)
    faults = {"timeout": 1.5, "patience": PATIENT, "autonomous": True}
    tables = ring(
        3, 1200, 0.25, "realtime", signal=table_for(tmp_path, 3), faults=faults, plant={"name": DEVICE}
    )
    episode = Episode(
        Schedule(tables, [Fault(3.0, "coordinator_death", COORDINATOR, 200.0)]), tmp_path
    ).play()
    for machine in episode.machines[:COORDINATOR]:
        assert machine.lives[0].whole and 10 < len(machine.lives[0].times) < 300
    assert "its signal has run out" in (episode.disk.folder / "events.jsonl").read_text()
