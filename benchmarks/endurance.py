"""Long runs: memory against length, holding a real-time step, and surviving random kills."""

import os
import random
import signal
import time

import numpy as np
import psutil

import minergy
from benchmarks.measuring import DEADLINE, interleaved, memory_of, running, scenario, show, summary_of
from tests.support import events, wait_for

_KILLS = 200


def flat() -> None:
    chain = {"network": {"graph": "path", "agents": 4, "directed": True}}
    lossy = {"links": {"loss": 0.1, "delay": 0.002, "jitter": 0.001}}
    cases = {
        "run, chain with a leader": ("run", lambda rounds: scenario("path", 4, rounds) | chain),
        "run, lossy ring of 4": ("run", lambda rounds: scenario("ring", 4, rounds) | lossy),
        "run, real time, ring of 3": (
            "run",
            lambda rounds: scenario("ring", 3, rounds, 0.001, "realtime") | lossy,
        ),
        "simulate, lossy ring of 100": ("simulate", lambda rounds: scenario("ring", 100, rounds) | lossy),
    }
    for name, (command, tables) in cases.items():
        few = 100_000 if command == "simulate" else 10_000  # or it is over between two looks
        short, long = (memory_of(command, tables(rounds))["all"] for rounds in (few, 10 * few))
        show(f"memory at {10 * few:,} rounds: {name}", long, f"{few:,} rounds", short, "MB")


def realtime() -> None:
    tables = scenario("ring", 20, 1500, 0.02, "realtime")
    (figures,) = interleaved(lambda: summary_of("run", tables)["realtime"])
    show("overruns, 20 agents at 50 rounds/s", 100 * figures["overrun_share"], "allowed", 1, "%")
    show("latency there, median", 1000 * figures["latency_median"], "the step", 20, "ms")
    show("latency there, 99th percentile", 1000 * figures["latency_p99"], "the step", 20, "ms")


def _soak(mode: str) -> int:
    """The number of kills after which the run was whole. Kills overlap: none waits for the last restart."""
    tables = scenario("ring", 8, 10**8, 0.01, mode) | {"faults": {"restart": True}, "links": {"loss": 0.1}}
    chance, killed = random.Random(1), set()
    with running("run", tables, "--no-plot") as (process, out):
        wait_for(lambda: events(out, "started"))
        deadline = time.monotonic() + DEADLINE
        while len(killed) < _KILLS and time.monotonic() < deadline:
            time.sleep(chance.uniform(0, 0.3))
            pids = {event["agent"]: event["pid"] for event in events(out, "joined")}
            if (pid := chance.choice(list(pids.values()))) not in killed:
                os.kill(pid, signal.SIGKILL)
                killed.add(pid)
        wait_for(lambda: len(events(out, "joined")) >= 8 + _KILLS)
        time.sleep(3)
        process.terminate()
        process.wait(10)
        result = minergy.open_run(out)
        leaked = [event["pid"] for event in events(out, "joined") if psutil.pid_exists(event["pid"])]
        if leaked or np.isnan(result.states[-1]).any() or (np.diff(result.rounds) != 1).any():
            raise RuntimeError(f"leaked {leaked}, or the recording lacks an agent or a round")
        np.testing.assert_allclose(minergy.replay(result).states, result.states, rtol=0, atol=1e-9)
        return len(events(out, "lost"))


def soak() -> None:
    for mode in ("lockstep", "realtime"):
        show(f"{mode}: deaths noticed and made good, replay exact", _soak(mode), "kills", _KILLS, "")
