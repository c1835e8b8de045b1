"""Agent processes against the bare loop and against DISROPT."""

import json
import os
import shutil
import subprocess
import sys
import time
from functools import partial

from benchmarks.measuring import (
    DEADLINE,
    FIRST_RELEASE,
    interleaved,
    memory_of,
    rate_of,
    release,
    scenario,
    seconds_of,
    show,
)

WORK = {("ring", 16): 4000, ("ring", 100): 600, ("complete", 100): 60}
THOUSAND = {("ring", 1000): 100}
TRANSPORTS = ("zeromq", "udp")
_MPIRUN = [
    *("mpirun", "--oversubscribe", "--allow-run-as-root", "--host", "localhost"),
    *("--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"),
    *("--mca", "mpi_yield_when_idle", "1"),
]


def bare_span(graph: str, agents: int, rounds: int, transport: str = "zeromq") -> tuple[float, float]:
    command = [sys.executable, "-m", "benchmarks.bare_loop", graph, str(agents), str(rounds), transport]
    began, ended = map(float, subprocess.check_output(command, timeout=DEADLINE).split())
    return began, ended


def _bare(graph: str, agents: int, rounds: int, transport: str) -> float:
    began, ended = bare_span(graph, agents, rounds, transport)
    return rounds / (ended - began)


def _against_bare(graph: str, agents: int, rounds: int) -> None:
    tables, work = scenario(graph, agents, rounds), f"{graph} of {agents:,}"
    with release(FIRST_RELEASE) as released:
        on_zeromq, on_udp, bare_zeromq, bare_udp, before = interleaved(
            *(partial(rate_of, "run", tables | {"transport": one}) for one in TRANSPORTS),
            *(partial(_bare, graph, agents, rounds, one) for one in TRANSPORTS),
            partial(rate_of, "run", tables, released),
        )
    show(f"datagrams, {work}", on_udp, "bare ZeroMQ loop", bare_zeromq, "rounds/s")
    show(f"datagrams, {work}", on_udp, "bare datagram loop", bare_udp, "rounds/s")
    show(f"ZeroMQ, {work}", on_zeromq, "bare ZeroMQ loop", bare_zeromq, "rounds/s")
    show(f"ZeroMQ, {work}", on_zeromq, "the first release", before, "rounds/s")


def rounds() -> None:
    for (graph, agents), count in WORK.items():
        if graph == "ring":
            _against_bare(graph, agents, count)


def variants() -> None:
    plain = scenario("ring", 16, 3000)
    others = {
        "10% loss": {"links": {"loss": 0.1}},
        "two coordinates": {"initial": {"state": {"uniform": [-10, 10], "dimension": 2}}},
    }
    usual, *rates = interleaved(*(partial(rate_of, "run", plain | more) for more in ({}, *others.values())))
    for name, rate in zip(others, rates, strict=True):
        show(f"lock-step, ring of 16, {name}", rate, "without", usual, "rounds/s")


def thousand() -> None:
    for (graph, agents), count in THOUSAND.items():
        _against_bare(graph, agents, count)


def memory() -> None:
    (peaks,) = interleaved(partial(memory_of, "run", scenario("ring", 100, 1000)))
    show("memory per agent, ring of 100", peaks["agents"] / 100, "allowed", 10, "MB")


def _disropt(agents: int, **rounds: int) -> dict[str, float]:
    """One launch serves every graph, since it takes minutes. `command` leaves out all but the first."""
    work = [f"{graph}:{count}" for graph, count in rounds.items()]
    command = [
        *_MPIRUN,
        "-np",
        str(agents),
        sys.executable,
        "-W",
        "ignore",
        "-m",
        "benchmarks.disropt_agent",
        *work,
    ]
    began = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, env={**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    ) as mpi:
        try:
            seconds = json.loads(mpi.communicate(timeout=DEADLINE)[0])
        finally:
            mpi.terminate()
    whole = time.perf_counter() - began - sum(list(seconds.values())[1:])
    return {"command": whole} | {graph: count / seconds[graph] for graph, count in rounds.items()}


def disropt() -> None:
    if not shutil.which("mpirun"):
        raise SystemExit("DISROPT needs mpirun: install OpenMPI (on Debian, openmpi-bin)")
    *ours, command, small, large = interleaved(
        *(partial(rate_of, "run", scenario(*network, count)) for network, count in WORK.items()),
        partial(seconds_of, "run", scenario("ring", 100, 100)),
        partial(_disropt, 16, ring=600),
        partial(_disropt, 100, ring=100, complete=12),
    )
    theirs = (small["ring"], large["ring"], large["complete"])
    for (graph, agents), rate, peer in zip(WORK, ours, theirs, strict=True):
        show(f"lock-step, {graph} of {agents}", rate, "DISROPT", peer, "rounds/s")
    show("whole command, ring of 100, 100 rounds", command, "DISROPT", large["command"], "s")
