"""An autonomous run's coordinator, and one that resumes it, are failed and killed at each of their writes."""

import shutil
import warnings
from contextlib import closing

import numpy as np
import pytest

import minergy
from minergy.common.clock import SYSTEM_CLOCK
from minergy.coordinator.resuming import UnfinishedRun
from minergy.recording.files import folder as files
from tests.rigs.write_faults import FULL, SNAPSHOT, at_every_step
from tests.support import NOISE, events, ring
from tests.virtual.checks import Checks
from tests.virtual.episode import Episode
from tests.virtual.plug_ins import DEVICE
from tests.virtual.schedule import PATIENT, Fault, Schedule

pytestmark = pytest.mark.slow
COORDINATORS = pytest.mark.parametrize("which", [0, 1], ids=["first", "resumed"])
ROUNDS = 6


class OnBadDisk(Episode):
    """One coordinator writes under `bad`. Before the next one starts, the user has found room elsewhere."""

    def __init__(self, which, scratch, bad):
        faults = {"autonomous": True, "timeout": 2, "patience": PATIENT}
        tables = ring(2, ROUNDS, 0.2, "realtime", noise=NOISE, plant={"name": DEVICE}, faults=faults)
        self._which, self._bad = which, bad
        # The full disk of no length tells the checks that a run may fail to begin.
        struck = [Fault(0, "full_disk"), *[Fault(1.2, "coordinator_death", seconds=3)] * which]
        super().__init__(Schedule(tables, struck), scratch)

    def _start_coordinator(self, resume):
        number, earlier = len(self.endings), self.disk.folder
        self.disk.folder = (self._bad if number == self._which else self.scratch) / f"run-{number}"
        if resume:
            shutil.copytree(earlier, self.scratch / f"copy-{number}").rename(self.disk.folder)
        super()._start_coordinator(resume)


@pytest.fixture
def play(tmp_path):
    def play(which):
        shutil.rmtree(tmp_path / "scratch", ignore_errors=True)
        (tmp_path / "scratch").mkdir()
        return Checks(OnBadDisk(which, tmp_path / "scratch", tmp_path / "bad").play()).all()

    (tmp_path / "bad").mkdir()
    play(0).episode.disk.folder.rename(tmp_path / "warm-up")
    return play


@COORDINATORS
@pytest.mark.timeout(900)
def test_a_full_disk_costs_no_round(which, play, tmp_path):
    def work():
        run = play(which)
        began = any(machine.lives and machine.lives[0].states for machine in run.machines)
        return began, began and run.completed and bool(np.isfinite(run.result.states).all())

    outcomes = list(at_every_step(work, tmp_path / "bad", [FULL]))[which:]  # the first moves the run in
    wrong = [f"{one.step}: {one.error}" for one in outcomes if one.error or one.value == (True, False)]
    assert not wrong, "\n".join(wrong)
    assert sum(one.value == (True, True) for one in outcomes) > len(outcomes) / 2


@COORDINATORS
def test_a_kill_shortens_nothing_and_leaves_a_run_that_is_whole_or_can_be_resumed(which, play, tmp_path):
    folder, rows, batches = tmp_path / f"bad/run-{which}", 0, 0
    for outcome in at_every_step(lambda: play(which).completed, tmp_path / "bad", [SNAPSHOT]):
        if not files.holds_a_run(folder):
            assert not rows, outcome
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            result = minergy.open_run(folder)
        assert len(result.rounds) >= rows, outcome
        rows = len(result.rounds)
        if result.summary["status"] != "completed" and events(folder, "started"):
            with closing(UnfinishedRun(folder)) as run, closing(run.reopen(SYSTEM_CLOCK)[0]) as journal:
                kept = sum(len(list(journal.of(agent, 0, 0))) for agent in range(2))
            assert kept >= batches, outcome
            batches = kept
    assert rows == ROUNDS + 1 and batches
