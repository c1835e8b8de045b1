"""What must hold of every episode, whatever befell it."""

import re
from collections import Counter
from datetime import datetime

import numpy as np

import minergy
from minergy.coordinator.control_channel.messages import Batch
from minergy.model.angles import wrapped
from minergy.recording.reading.reader import Recording
from minergy.simulator import runs
from tests.support import assert_same_trace
from tests.virtual.coordinator import job
from tests.virtual.episode import without_fsync
from tests.virtual.plug_ins import CHOOSY
from tests.virtual.schedule import CALM_SECONDS, COORDINATOR, GENTLE, PATIENT
from tests.virtual.world import CALENDAR

_LAST_ROUNDS = 8


class Checks:
    """That the episode ends, and raises nothing, is checked as it is played."""

    def __init__(self, episode):
        self.episode, self.schedule, self.plan = episode, episode.schedule, episode.scenario.plan
        self.faults, self.machines = episode.scenario.spec.faults, episode.machines[:COORDINATOR]
        self.kinds = {fault.kind for fault in self.schedule.faults}
        self.may_give_up = self.faults.patience < PATIENT and not self.kinds <= GENTLE
        """Whether an outage may have outlasted the patience."""
        self.made = set()
        """The checks that applied, so that a test can see that none is idle."""

    def all(self):
        self.devices_are_stopped_once()
        if "full_disk" in self.kinds and not (self.episode.disk.folder / "summary.json").exists():
            return self  # there was no room even to begin
        self.result = minergy.open_run(self.episode.disk.folder)
        self.summary, self.events = self.result.summary, Counter(one["event"] for one in self.result.events)
        self.completed = self.summary["status"] == "completed"
        self.it_fails_only_for_a_reason()
        self.rounds_are_kept()
        if len(self.result.rounds) > 1:
            with without_fsync():
                self.it_equals_its_replay_and_its_simulation()
        if self.plan.realtime and self.completed:
            self.it_keeps_to_the_clock_and_mends()
        return self

    def devices_are_stopped_once(self):
        for at, machine in enumerate(self.machines):
            lives = machine.lives
            for life in lives:
                assert life.whole or self._was_struck(life.process), f"{life.process} left {life.calls}"
            asked = 1 + np.sum(np.diff(self.plan.agents.up[at].astype(int)) > 0)
            asked += sum(node.machine is machine for node in self.episode.left)
            if self.faults.restart:
                asked += sum(self._was_struck(life.process) or self.may_give_up for life in lives)
            assert len(lives) <= asked, f"device {at} was started unasked"

    def it_fails_only_for_a_reason(self):
        summary, error = self.summary, str(self.summary.get("error"))
        assert "internal error" not in error + self.episode.said
        if self.completed:
            self.made.add("completed")
            assert (summary["rounds"], summary["messages"]["malformed"]) == (self.plan.rounds, 0)
            assert len(summary["down_agents"]) < len(self.machines), "nobody played to the end"
            if self.kinds <= GENTLE and not self.plan.realtime:
                self.made.add("nobody is lost")
                unawaited = {str(at) for at in self.schedule.late if not self.plan.agents.up[at, 0]}
                assert set(summary["lost_agents"]) <= unawaited
            return
        resumable, everyone = self.faults.autonomous and self.events["started"], range(len(self.machines))
        reasons = [
            summary["status"] == "interrupted" and "interrupt" in self.kinds,
            not resumable and self.kinds & {"full_disk", "coordinator_death"},
            self.may_give_up and re.match("every agent|no round was played|gave up", error),
            re.match("every agent|gave up", error) and all(map(self._may_be_gone, everyone)),
            re.match("every agent", error) and all(map(self._may_miss_the_end, everyone)),
        ]
        assert any(reasons), f"{summary['status']}: {error} {self.episode.endings}"

    def rounds_are_kept(self):
        """All that an agent was allowed to forget, and every round of one that lived to the end."""
        episode, rounds = self.episode, self.summary["rounds"]
        if not (self.completed or self.faults.autonomous) and self.kinds & {"full_disk", "coordinator_death"}:
            return  # the journal was a temporary file
        if self.episode.scenario.spec.record.every > 1:
            return
        for process, batches in episode.batches.items():
            at = self.machines.index(process.machine)
            # Ctrl-C ends the wait for one that is cut off.
            left_out = "interrupt" in self.kinds and str(at) in self.summary["lost_agents"]
            lived = self.completed and not (self.may_give_up or left_out or self._was_cut_short(process))
            self.made.add("all rounds" if lived else "acknowledged rounds")
            for number, body in batches.items():
                if lived or number < episode.acknowledged[process]:
                    batch = Batch.unpack(body)
                    rows = batch.rows.reshape(batch.steps + 1, -1)[1:, 0][: max(0, rounds - batch.first)]
                    rows = wrapped(rows, self.result.summary.get("wrap"))
                    recorded = self.result.states[batch.first + 1 : batch.stop + 1, at, 0]
                    assert np.array_equal(rows, recorded), f"rounds after {batch.first} of {process} are lost"
            for life in process.machine.lives:
                if lived and life.process is process:
                    missing = ~np.isin(life.states, self.result.states[:, at, 0])
                    assert not missing.any(), f"{missing.sum()} steps of the device of {process} are lost"

    def it_equals_its_replay_and_its_simulation(self):
        replay, folder = runs.Replay(Recording(self.result.folder), {}), self.episode.scratch
        replay.run(job(replay.scenario, folder / "replay"))
        again = minergy.open_run(folder / "replay")
        assert again.summary["status"] == "completed" and "differs" not in str(again.summary["warnings"])
        if self.events["ended"]:
            assert_same_trace(again, self.result)
            np.testing.assert_allclose(again.spread, self.result.spread, rtol=0, atol=1e-8)
        else:  # an agent that entered in a crashed run's last round has no step to replay
            np.testing.assert_allclose(again.states[:-1], self.result.states[:-1], rtol=0, atol=1e-9)
        self.made.add("replay")
        absent = self.events["lost"] or self.events["left"] or self.faults.optional
        if self.completed and not (self.plan.realtime or absent):
            runs.simulate(job(self.episode.scenario, folder / "simulation"))
            assert_same_trace(minergy.open_run(folder / "simulation"), self.result)
            self.made.add("simulation")

    def it_keeps_to_the_clock_and_mends(self):
        plan, slept = self.plan, "sleep" in self.kinds
        end = self.started_at + plan.rounds * plan.step
        for machine in () if slept else self.machines:
            latest = end + plan.stall + machine.device.get("step", 0) + plan.step
            for life in machine.lives:  # one that thaws finishes its round
                assert np.sum(np.array(life.times) > latest) <= 1, f"{life.process} outlasted the run"
        if not self._ends_calm or self.may_give_up:
            return
        self.made.add("mended")
        sound = [
            not (self._may_be_gone(at) or any(map(machine.device.get, ("step", "start", "stop"))))
            and not any(map(self._seems_busy, machine.lives))
            for at, machine in enumerate(self.machines)
        ]
        assert np.isfinite(self.result.states[-_LAST_ROUNDS:, sound]).all(), "an agent did not come back"
        if not self.schedule.tables.get("links") and plan.protocol != CHOOSY:
            graph = self.episode.scenario.graph
            ages = self.result.ages[
                -_LAST_ROUNDS:, np.take(sound, graph.senders) & np.take(sound, graph.receivers)
            ]
            # A clock that has lost less than a stall is slewed, which takes longer than an episode.
            assert (
                (np.abs(ages) <= plan.stall / plan.step).any(axis=0).all() if slept else (ages == 0).all()
            ), ages

    @property
    def started_at(self):
        return datetime.fromisoformat(self.summary["started_at"]).timestamp() - CALENDAR

    @property
    def _ends_calm(self):
        disturbed = [*(one.at + one.seconds for one in self.schedule.faults), *self.schedule.late.values()]
        last_rounds = self.started_at + (self.plan.rounds - _LAST_ROUNDS) * self.plan.step
        scripted = self.started_at + self.plan.epochs[-1] * self.plan.step
        return max(scripted + self.plan.stall, max(disturbed, default=0) + CALM_SECONDS) <= last_rounds

    def _may_miss_the_end(self, at):
        """Real time does not wait for one that is on its way in, or back."""
        away = str(at) in self.faults.optional or not self.plan.agents.up[at].all()
        away |= any(map(self._was_cut_short, self.machines[at].processes))
        return self._may_be_gone(at) or (self.plan.realtime and away and not self._ends_calm)

    def _was_struck(self, process):
        """Killed by a fault, or by its host for standing still."""
        stood_still = (
            process.frozen_until > 0 or process.machine.device.get("step", 0) > self.faults.timeout / 2
        )
        return process.killed and (process in self.episode.victims or (self.faults.restart and stood_still))

    def _seems_busy(self, life):
        """Its host lost power while its last word may have been of a device call, which gets a long wait."""
        return (
            self._was_struck(life.process) and self._was_left(life.process) and (life.whole or not life.times)
        )

    def _was_left(self, process):
        return any(node.agent is process for node in self.episode.left)

    def _was_cut_short(self, process):
        return self._was_struck(process) or self._was_left(process)

    def _may_be_gone(self, at):
        """Whether nothing is due to bring that agent back."""
        struck = any(map(self._was_struck, self.machines[at].processes))
        # A scripted restart waits for a coordinator.
        scripted = (
            self.plan.agents.up[at].all()
            if "coordinator_death" in self.kinds
            else self.plan.agents.up[at, -1]
        )
        return not scripted or (struck and not self.faults.restart)
