"""The coordinator on a running event loop, with real agents and a scripted one beside them."""

import asyncio
import contextlib
import math
import mmap
import threading
import time
from functools import partial

import msgpack
import numpy as np
import pytest

import minergy
from minergy import Scenario
from minergy.analysis.pre_run.preparation import job
from minergy.coordinator.launch.local import LocalLauncher
from minergy.coordinator.launch.owned_host import OwnedHost
from minergy.coordinator.supervisor import supervise
from minergy.node.connections import Connections
from minergy.node.processes import agent_process
from minergy.node.processes.options import Ending, HostOptions, Slot
from minergy.node.processes.watchdog import Watchdog
from minergy.node.system import System
from minergy.outputs.warning_text import words
from minergy.recording.writing.observer import Observer
from minergy.transport import control
from minergy.transport.sockets import Sockets
from tests.support import NOISE, alive, assert_same_trace, events, ring


class AllButOne(LocalLauncher):
    """Hosts every agent but "0", which `stand_in(endpoint)` plays in a thread."""

    def __init__(self, checked, stand_in):
        super().__init__(checked)
        self.stand_in = stand_in

    async def start(self, endpoint, observer):
        self._host = OwnedHost(HostOptions(endpoint, self._scenario.graph.names[1:]))
        self.thread = threading.Thread(target=self.stand_in, args=[endpoint], daemon=True)
        self.thread.start()

    async def stop(self):
        await asyncio.to_thread(self.thread.join, 30)
        await super().stop()


def playing(tamper):
    """A real agent, but for what `tamper` does to its connections."""

    def stand_in(endpoint):
        options, sockets = HostOptions(endpoint, ["0"]), Sockets(None)
        with contextlib.suppress(Ending), contextlib.closing(sockets):
            connections = Connections(options, System(), sockets, Slot("0", "token"))
            tamper(connections)
            agent_process.serve(
                options, connections, Watchdog(mmap.mmap(-1, 4096), 0), agent_process.Termination()
            )

    return stand_in


def publishing(through):
    """A real agent whose every message goes `through(send, frame)`."""

    def tamper(connections):
        connections.neighbours.publish = partial(through, connections.neighbours.publish)

    return playing(tamper)


def babble(send, frame):
    version, run, sender, now, stamp, _ = msgpack.unpackb(frame)
    if now in range(5, 15):
        send(b"\xc1 not msgpack")
        send(msgpack.packb([version, run, sender, now, stamp, [1e6] * 100_000]))
        send(msgpack.packb([version, run, sender, now, stamp, [math.nan]]))
        send(msgpack.packb([version + 1, run, sender, now, stamp, [1e6]]))
        send(msgpack.packb([version, run + 1, sender, now, stamp, [1e6]]))
    send(frame)


async def supervised(scenario, folder, stand_in=None, observer=None):
    checked = scenario._checked
    launcher = AllButOne(checked, stand_in) if stand_in else LocalLauncher(checked)
    await asyncio.wait_for(supervise(launcher, job(checked, folder, observer or Observer(), words)), 120)
    return minergy.open_run(folder)


async def test_two_runs_share_one_event_loop(tmp_path):
    scenarios = [Scenario(**ring(3, 300), noise=NOISE, seed=seed) for seed in (1, 2)]
    results = await asyncio.gather(*(supervised(one, tmp_path / str(at)) for at, one in enumerate(scenarios)))
    for scenario, result in zip(scenarios, results, strict=True):
        assert_same_trace(result, minergy.simulate(scenario))


async def test_run_works_under_a_running_loop_as_in_a_notebook():
    assert minergy.run(Scenario(**ring(3, 200))).converged


async def test_cancelling_closes_the_recording_and_ends_the_agents(tmp_path):
    class Watching(Observer):
        under_way = asyncio.Event()

        def progress(self, now, rounds, spread):
            self.under_way.set()

    task = asyncio.create_task(supervised(Scenario(**ring(3, 10**8)), tmp_path, observer=Watching()))
    await asyncio.wait_for(Watching.under_way.wait(), 60)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert events(tmp_path, "ended", status="interrupted")
    assert not alive(event["pid"] for event in events(tmp_path, "joined"))


@pytest.mark.parametrize("mode", ["lockstep", "realtime"])
async def test_bad_messages_are_counted_and_reach_no_state(tmp_path, mode):
    scenario = Scenario(**ring(4, 100, 0.02, mode), noise=NOISE, faults={"timeout": 30})
    result = await supervised(scenario, tmp_path, publishing(babble))
    assert result.summary["status"] == "completed"
    assert np.nanmax(np.abs(result.states)) < 20
    if mode == "lockstep":
        assert_same_trace(result, minergy.simulate(scenario))
    if not events(tmp_path, "stalled"):
        assert result.agents["malformed"].tolist() == [0, 50, 0, 50]


@pytest.mark.parametrize("lost", [{0}, {7}, {7, 8, 20}, {49}], ids=str)
@pytest.mark.parametrize("directed", [False, True])
async def test_lock_step_sends_again_what_a_connection_swallowed(tmp_path, lost, directed):
    waiting = set(lost)

    def swallow_once(send, frame):
        if (now := msgpack.unpackb(frame)[3]) in waiting:
            waiting.remove(now)
        else:
            send(frame)

    network = {"graph": "path" if directed else "ring", "agents": 4, "directed": directed}
    scenario = Scenario(**ring(4, 50) | {"network": network}, noise=NOISE, links={"delay": 0.2 * directed})
    result = await supervised(scenario, tmp_path, publishing(swallow_once))
    assert (waiting, result.summary["messages"]["lost"]) == (set(), 0)
    assert_same_trace(result, minergy.simulate(scenario))


async def test_a_listener_asks_again_while_its_leader_keeps_sending_later_rounds(tmp_path):
    swallowed = []

    def slow_with_one_lost(send, frame):
        time.sleep(0.02)
        if msgpack.unpackb(frame)[3] == 3 and not swallowed:
            swallowed.append(frame)
        else:
            send(frame)

    chain = {"network": {"graph": "path", "agents": 2, "directed": True}, "faults": {"timeout": 3}}
    scenario = Scenario(**ring(2, 300) | chain, noise=NOISE)
    result = await supervised(scenario, tmp_path, publishing(slow_with_one_lost))
    assert (len(swallowed), result.summary["lost_agents"]) == (1, [])
    assert_same_trace(result, minergy.simulate(scenario))


async def test_links_that_stay_dead_end_a_lock_step_run_with_their_names(tmp_path):
    mute = publishing(lambda send, frame: msgpack.unpackb(frame)[3] < 5 and send(frame))

    scenario = Scenario(**ring(3, 50), faults={"timeout": 2, "patience": 7})
    summary = (await supervised(scenario, tmp_path, mute)).summary
    assert (summary["status"], summary["rounds"]) == ("failed", 5)
    assert '"0 → 1", "0 → 2"' in summary["error"]


async def test_rubbish_on_the_control_channel_is_counted(tmp_path):
    def tamper(connections):
        for frame in (b"", b"\xff\xff", control.encode("hello", name=3), msgpack.packb({"a": 1})):
            connections.channel.socket.send(frame)
        connections.channel.socket.send_multipart([control.encode("report"), b"more"])

    scenario = Scenario(**ring(3, 50), noise=NOISE)
    result = await supervised(scenario, tmp_path, playing(tamper))
    assert result.summary["messages"]["malformed"] == 5
    assert_same_trace(result, minergy.simulate(scenario))


async def test_the_coordinator_gives_up_on_an_agent_that_never_comes(tmp_path):
    checked = Scenario(**ring(3, 50))._checked
    launcher = AllButOne(checked, lambda endpoint: None)
    launcher.wait = 1.0
    await supervise(launcher, job(checked, tmp_path, Observer(), words))
    summary = minergy.open_run(tmp_path).summary
    assert summary["status"] == "failed"
    assert "gave up after 1 s" in summary["error"]
    assert '"0"' in summary["error"]
