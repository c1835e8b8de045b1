"""Episodes that seeds pick. `make episodes` plays many more."""

from collections import Counter

import pytest

from minergy.coordinator.members.member import Member
from minergy.coordinator.members.phase_transitions import TRANSITIONS, Phase
from tests.support import FIRST_ORDER
from tests.virtual.checks import Checks
from tests.virtual.episode import Episode
from tests.virtual.faults import Faults
from tests.virtual.schedule import drawn

SEEDS = range(300)
RARE = (703, 784, 992, 1531, 2774, 4146)
"""Races that none of the first seeds meets, and that no short schedule can stage."""


@pytest.mark.parametrize("seed", [*SEEDS, *RARE])
def test_episode(tmp_path, seed):
    try:
        Checks(Episode(drawn(seed), tmp_path).play()).all()
    except Exception as error:
        error.add_note(f"Repeat it with: make episode SEED={seed}")
        raise


def test_the_seeds_reach_every_fault_and_law_in_both_modes_and_transports():
    seen = Counter()
    for schedule in map(drawn, SEEDS):
        tables = schedule.tables
        for what in {tables["protocol"]["name"], *(fault.kind for fault in schedule.faults)}:
            seen.update([(what, tables["time"]["mode"]), (what, tables["transport"])])
    kinds = [name for name in vars(Faults) if not name.startswith("_") and name != "strike"]
    ways = ("lockstep", "realtime", "zeromq", "udp")
    assert [(what, way) for what in (*kinds, *FIRST_ORDER) for way in ways if not seen[what, way]] == []


@pytest.mark.parametrize("seed", range(6))
def test_a_seed_repeats_its_episode_to_the_last_message(tmp_path, seed):
    first, second = (Episode(drawn(seed), tmp_path / name).play() for name in "ab")
    assert first.world.now == second.world.now
    assert list(first.batches.values()) == list(second.batches.values())


def test_episodes_take_the_transitions_in_the_table(tmp_path, monkeypatch):
    taken, enter = set(), Member.enter

    def watched(member, phase):
        taken.add((member.phase, phase))
        enter(member, phase)

    monkeypatch.setattr(Member, "enter", watched)
    for seed in (1, 3, 11, 13, 22, 32, 229, 611):
        Episode(drawn(seed), tmp_path / str(seed)).play()
    # That one needs a process to time out after its order to die, and then to report once more.
    assert TRANSITIONS.keys() - taken == {(Phase.STOPPED, Phase.JOINING)}
