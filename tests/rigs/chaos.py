"""Plays a schedule of faults on hosts in namespaces, with keys, and checks what comes of it."""

import contextlib
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

import minergy
from tests.rigs.chaos_schedule import AGENTS, COORDINATOR, PATIENCE, ROUNDS, STEP, TIMEOUT, Schedule
from tests.rigs.clocks import Machine, family, frozen
from tests.rigs.devices import device, lives, unrecorded
from tests.rigs.hosts import Hosts
from tests.rigs.namespaces import lan
from tests.support import NOISE, alive, cli, events, release, ring, wait_for

_DEADLINE = 3 * PATIENCE
_HEALING = 7.0
_SLOWEST = 6.0  # that a device starts


def survive(seed, folder, transport="zeromq"):
    """Give the number of faults that struck. A failure says how to repeat it."""
    schedule = Schedule(seed, transport)
    with lan(AGENTS + 1) as network, Hosts(folder) as hosts:
        episode = _Episode(schedule, network, hosts)
        try:
            episode.play()
            episode.check()
        except Exception as error:
            raise AssertionError(
                f"chaos with seed {seed} failed in {folder}: {error!r}\n"
                f"Repeat it with TRANSPORT={transport} SEED={seed} FAULTS=1 make bench ONLY=chaos\n{schedule}"
            ) from error
    return len(episode.struck)


class _Episode:
    def __init__(self, schedule, network, hosts):
        self.schedule, self.network, self.hosts, self.folder = schedule, network, hosts, hosts.folder
        self.machines = [Machine(self.folder / f"clock-{at}", ppm) for at, ppm in enumerate(schedule.ppm)]
        self.processes = {}
        self.seen, self.victims, self.struck = set(), set(), []
        self.locks = defaultdict(threading.Lock)
        self.reopenings = 0
        """How many the log has once the latest coordinator is at work."""
        self.abandoned = False
        """Whether the coordinator was killed in a run that cannot go on without it."""

    def play(self):
        schedule, hosts = self.schedule, self.hosts
        cli("keygen", "--out", self.folder / "keys")
        faults = {name: getattr(schedule, name) for name in ("autonomous", "restart", "optional")}
        tables = ring(AGENTS, ROUNDS[schedule.mode], STEP, schedule.mode, seed=schedule.seed, noise=NOISE)
        tables |= {"transport": schedule.transport, "links": schedule.links, "events": schedule.script}
        tables["faults"] = {"timeout": TIMEOUT, "patience": PATIENCE, **faults}
        tables["plant"] = device(self.folder, pace=STEP * (schedule.mode == "lockstep"))
        bind = self.network.addresses[COORDINATOR]
        self.processes[COORDINATOR] = hosts.coordinator(
            tables, *self._key, bind=bind, **self._on(COORDINATOR)
        )
        for host in range(AGENTS):
            self.processes[host] = hosts.node(*self._key, "--wait=40", names=[host], **self._on(host))
        self._strike("launch")
        wait_for(lambda: self.abandoned or events(hosts.run, "started"), _DEADLINE)
        if not self.abandoned:
            # The last fault of the launch may have outlasted the start.
            started = time.time() - self._seconds_played()
            self._strike("run")
            ending = started + ROUNDS["realtime"] * STEP - 1 if schedule.mode == "realtime" else 0
            time.sleep(max(0.0, ending - _HEALING - time.time()))
            self.coordinated = len(events(hosts.run, "reopened")) >= self.reopenings
            time.sleep(max(3.0, ending - time.time()))
            self.calm_until = time.time()
            release(self.folder)
            self._strike("ending")
        for process in self.processes.values():
            self.seen.update(one.pid for one in family(process))
        for host, process in self.processes.items():
            (self.folder / f"said-{host}").write_text(process.communicate(timeout=_DEADLINE)[1])

    def check(self):
        schedule, run = self.schedule, self.hosts.run
        assert not alive({*self.seen, *(event["pid"] for event in events(run, "joined"))}), (
            "a process is left"
        )
        said = "".join(file.read_text() for file in self.folder.glob("said-*"))
        assert "Traceback" not in said, said
        result = minergy.open_run(run)
        for name in result.names:
            self._check_device(name, result)
        if len(result.rounds) > 1:
            self.hosts.assert_replays()
        if self.abandoned:
            return
        assert (result.summary["status"], result.summary["messages"]["malformed"]) == ("completed", 0), said
        assert result.summary["rounds"] == ROUNDS[schedule.mode]
        if schedule.harmless:
            assert not result.summary["lost_agents"]
        if schedule.mode == "lockstep" and not (result.summary["lost_agents"] or schedule.optional):
            self.hosts.assert_as_simulated()
        if self.coordinated:  # on a very busy machine it may be back too late to mend anything
            self._check_links(result)

    def _check_device(self, name, result):
        found = lives(self.folder, name)
        scripted = sum(name in event.get("restart", ()) for event in self.schedule.script)
        replaced = sum(life.pid in self.victims for life in found[:-1]) * self.schedule.restart
        assert len(found) <= 1 + scripted + replaced, f"the device of {name} was started unasked"
        for life in found:
            assert life.whole or life.pid in self.victims, f"the device of {name} was left after {life.calls}"
            if life.pid not in self.victims or life.pid in self._dismissed:
                missing = 0 if self.abandoned else unrecorded(result, name, life)
                assert not missing, f"{missing} rounds of {name} are not recorded"

    @property
    def _dismissed(self):
        """Agents that outlived a freeze: nothing kills one unless `faults.restart` is set."""
        killed = {pid for fault, pid in self.struck if fault.kind == "kill"}
        return set() if self.schedule.restart else self.victims - killed

    def _check_links(self, result):
        """In the last second of calm, whoever should be playing is, and hears every sender that plays."""
        playing = []
        for at, name in enumerate(result.names):
            found = lives(self.folder, name)
            if any(
                life.times and life.times[0] < self.calm_until - 1 < life.times[-1] - 0.5 for life in found
            ):
                playing.append(at)
            elif self.schedule.mode == "realtime" and not (
                found and found[-1].began + _SLOWEST > self.calm_until - 1
            ):
                assert not self.schedule.restart and any(
                    fault.kind == "kill" and fault.host == at for fault, _ in self.struck
                ), f"{name} was not playing"
        stop = ROUNDS[self.schedule.mode] - round(1.5 / STEP)
        window = slice(stop - round(1 / STEP), stop)
        up = np.isfinite(result.states[window, :, 0]).all(axis=0)
        links = result.links
        for link, ends in enumerate(zip(links["source"], links["target"], strict=True)):
            if all(up[int(end)] and int(end) in playing for end in ends):
                assert np.isfinite(result.ages[window, link]).any(), f"the link {ends} was left dead"

    @property
    def _key(self):
        return ["--key", self.folder / "keys"]

    def _on(self, host):
        return {"prefix": self.network.on(host), "program": self.machines[host].program}

    def _seconds_played(self):
        times = [life.times[0] for name in range(AGENTS) for life in lives(self.folder, name) if life.times]
        return time.time() - min(times) if times else -0.3

    def _strike(self, phase):
        faults, began = [fault for fault in self.schedule.faults if fault.phase == phase], time.monotonic()

        def strike(fault):
            time.sleep(max(0.0, began + fault.at - time.monotonic()))
            with self.locks[fault.occupies]:
                if target := getattr(self, f"_{fault.kind.replace(' ', '_')}")(fault):
                    self.struck.append((fault, target))

        with ThreadPoolExecutor(max(1, len(faults))) as threads:
            list(threads.map(strike, faults))

    # Each fault gives what it struck, or nothing if that was not there.

    def _agent(self, host):
        for agent in family(self.processes[host])[1:]:
            self.seen.add(agent.pid)
            self.victims.add(agent.pid)
            return agent
        return None

    def _kill(self, fault):
        with contextlib.suppress(psutil.NoSuchProcess):
            return (agent := self._agent(fault.host)) and (agent.kill() or agent.pid)

    def _freeze(self, fault):
        if agent := self._agent(fault.host):
            with frozen(agent):
                time.sleep(fault.seconds)
        return agent and agent.pid

    def _sleep(self, fault):
        running = self.processes[fault.host].poll() is None
        self.machines[fault.host].sleep(self.processes[fault.host], fault.seconds)
        return running

    def _pause(self, fault):
        with frozen(*(paused := family(self.processes[COORDINATOR]))):
            time.sleep(fault.seconds)
        return bool(paused)

    def _crash(self, fault):
        if (coordinator := self.processes[COORDINATOR]).poll() is not None:
            return False
        coordinator.kill()
        (self.folder / f"said-{coordinator.pid}").write_text(coordinator.communicate(timeout=_DEADLINE)[1])
        self.abandoned = not self.schedule.autonomous
        if not self.abandoned:
            self.reopenings = len(events(self.hosts.run, "reopened")) + 1
            time.sleep(fault.seconds)
            self.processes[COORDINATOR] = self.hosts.resume(*self._key, **self._on(COORDINATOR))
        return True

    def _reset(self, fault):
        return bool(self.network.reset(fault.host, None if fault.other == fault.host else fault.other))

    def _partition(self, fault):
        self.network.impair(cut_off={fault.host, fault.other})
        time.sleep(fault.seconds)
        self.network.impair()
        return True

    def _readdress(self, fault):
        self.network.take_address(fault.host)
        time.sleep(fault.seconds)
        self.network.give_new_address(fault.host)
        return True

    def _slow_start(self, fault):
        return (self.folder / f"slow-start-{fault.host}").write_text(str(fault.seconds))

    def _slow_stop(self, fault):
        return (self.folder / f"slow-stop-{fault.host}").write_text(str(fault.seconds))
