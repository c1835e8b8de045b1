"""Helpers that several test modules share."""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import tomli_w

from minergy.model.laws import BUILT_IN

ROOT = Path(__file__).parent.parent
MINERGY = [sys.executable, "-P", "-m", "minergy"]

FIRST_ORDER = [name for name, law in BUILT_IN.items() if not law.gives_acceleration]
"""The built-in laws of ideal integrators. tests/vehicles has the other."""
NOISE = {
    "process": {"kind": "gaussian", "intensity": 0.01},
    "sensor": {"kind": "gaussian", "std": 0.3},
    "link": {"kind": "gaussian", "std": 0.2},
}
WORKED_EXAMPLE = {
    "network": {"edges": [["a", "b", 1], ["b", "c", 2], ["c", "a", 1], ["b", "a", 0.5]], "directed": True},
    "initial": {"state": [1, 4, -2], "estimate": [0, 4, -1]},
    "time": {"step": 0.1, "duration": 60},
    "protocol": {"R": 0.5, "R_link": 2, "G": 1, "B": 2},
}


def ring(agents, rounds, step=0.1, mode="lockstep", **tables):
    """The tables of a scenario on a ring."""
    timing = {"step": step, "duration": rounds * step, "mode": mode}
    return {"network": {"graph": "ring", "agents": agents}, "time": timing, **tables}


_PACER = """
import pathlib, time
import minergy

class Pacer(minergy.Plant):
    hardware = True

    def start(self):
        self.state, self.released = self.initial, False

    def sense(self):
        return self.state

    def actuate(self, control):
        self.state += self.step * control
        if not self.released:
            self.released = pathlib.Path(__file__).with_name("released").exists()
            time.sleep(0.05)
"""


def paced(folder):
    """Overrides that keep a lock-step run slow, on any machine, until `release(folder)`."""
    (folder / "pacer.py").write_text(_PACER)
    return [{"agent": "0", "plant": {"name": "pacer:Pacer"}}]


def release(folder):
    (folder / "released").touch()


def write_scenario(folder, tables, name="scenario.toml"):
    (folder / name).write_text(tomli_w.dumps(tables), "utf-8")
    return folder / name


def unavailable(reason):
    """A user may lack Docker, root or a browser; CI may not."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def cli(*arguments, status=0, timeout=240, **options):
    """Run the command to its end, and check its exit status."""
    done = subprocess.run(
        [*MINERGY, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        check=False,
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def cli_json(*arguments, **options):
    return json.loads(cli(*arguments, "--json", **options).stdout)


@contextlib.contextmanager
def started(*arguments, prefix=(), program=MINERGY, **options):
    """The command in the background. Whatever is left of it is killed on the way out."""
    command = [*prefix, *program, *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                family = (
                    psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
                )
                for member in family:
                    with contextlib.suppress(psutil.NoSuchProcess):
                        member.kill()
            process.kill()


def wait_for(condition, seconds=60):
    """Poll until `condition()` is true, and give its value."""
    deadline = time.monotonic() + seconds
    while True:
        began = time.thread_time()
        if value := condition():
            return value
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        # A condition that reads a whole recording would otherwise take a core from the run.
        time.sleep(min(0.25, 0.02 + 5 * (time.thread_time() - began)))


def events(folder, kind=None, **fields):
    """The logged events of that kind with those fields; none if the run has not begun."""
    log = Path(folder) / "events.jsonl"
    lines = map(json.loads, log.read_bytes().split(b"\n")[:-1] if log.exists() else [])
    wanted = {"event": kind, **fields} if kind else fields
    return [line for line in lines if wanted.items() <= line.items()]


def children(pid, word):
    """Those with that word in their command. Another, such as a browser, may be ending just then."""
    seen = psutil.process_iter(["ppid", "cmdline"])
    return [one for one in seen if one.info["ppid"] == pid and word in (one.info["cmdline"] or ())]


def alive(pids):
    """Those that still run. An orphan may stay a zombie where nothing reaps it."""
    running = []
    for pid in pids:
        with contextlib.suppress(psutil.NoSuchProcess):
            if psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                running.append(pid)
    return running


def assert_same_trace(first, second):
    """Two results agree to 1e-9 in every round, and on who was down."""
    assert len(first.rounds) > 1
    np.testing.assert_array_equal(first.rounds, second.rounds)
    np.testing.assert_allclose(first.states, second.states, rtol=0, atol=1e-9)
    np.testing.assert_allclose(first.estimates, second.estimates, rtol=0, atol=1e-9)
