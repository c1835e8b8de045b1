"""Whatever the compiler and the cache do, the result is right."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import psutil
import pytest

import minergy
from minergy.simulator.compiled import library
from tests.rigs.engines import needs_compiler, on_both_engines
from tests.support import MINERGY, NOISE, assert_same_trace, cli, ring, wait_for, write_scenario

pytestmark = needs_compiler
TABLES = ring(6, 200, noise=NOISE, links={"loss": 0.2, "jitter": 0.2})
ADVICE = "the compiled engine would be many times faster"


@pytest.fixture(scope="module")
def right():
    return on_both_engines(minergy.simulate, minergy.Scenario(**TABLES))[1]


@pytest.fixture
def cache(here, monkeypatch):
    write_scenario(here, TABLES)
    monkeypatch.setenv("XDG_CACHE_HOME", str(here / "cache"))
    return here / "cache" / "minergy"


def compiler(folder, script):
    (path := folder / "a compiler").write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return f"'{path}'"


def engine_of(right, *prefix, **variables):
    """Simulate in a process of its own, which a bad library could crash."""
    command = [*prefix, *MINERGY, "simulate", "scenario.toml", "--out", "run", "--overwrite", "--no-plot"]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    result = minergy.open_run("run")
    assert_same_trace(result, right)
    np.testing.assert_array_equal(result.ages, right.ages)
    return result.summary["engine"]


def test_it_is_built_once_for_any_network_and_parameters(here, cache, right):
    counting = compiler(here, f'echo >> {here}/calls; exec cc "$@"')
    assert [engine_of(right, CC=counting) for _ in range(2)] == ["compiled"] * 2
    other = write_scenario(here, ring(9, 50, 0.01, protocol={"gain": 3, "R": 2}), "other.toml")
    done = cli("simulate", other, "--json", "--no-plot", env=os.environ | {"CC": counting})
    assert json.loads(done.stdout)["engine"] == "compiled" and (here / "calls").read_text() == "\n"
    assert [path.stat().st_mode & 0o077 for path in (cache, *cache.iterdir())] == [0, 0]


def test_clang_does_as_well(cache, right):
    if not (os.environ.get("CI") or shutil.which("clang")):
        pytest.skip("there is no clang")
    assert engine_of(right, CC="clang") == "compiled"


@pytest.mark.parametrize("variables", [{"PATH": "/none", "CC": ""}, {"CC": "none"}, {"CC": "'"}])
def test_without_a_compiler(cache, right, variables):
    assert engine_of(right, **variables) == "numpy"


@pytest.mark.parametrize(
    "script",
    [
        "exit 1",
        "exit 0",
        "kill -SEGV $$",
        'while [ "$1" != -o ]; do shift; done; echo rubbish > "$2"',
        'echo > kernel.c; exec cc "$@"',
        'cc "$@" && truncate -s 9000 *.so',
        'exec cc "$@" -ffast-math',
        'sed -i "s/double values.BATCH.;/& __builtin_trap();/" kernel.c; exec cc "$@"',
        'sed -i "s/0.69314718/0.69314719/" kernel.c; exec cc "$@"',
        'sed -i "s/lost ? if_lost : if_not/if_not/" kernel.c; exec cc "$@"',
    ],
)
def test_with_a_broken_compiler(here, cache, right, script):
    assert engine_of(right, CC=compiler(here, script)) == "numpy"
    assert not list(cache.iterdir())


def test_a_compiler_that_hangs_is_ended_and_not_asked_again(here, cache, right, monkeypatch):
    monkeypatch.setattr(library, "COMPILER_SECONDS", 2)
    monkeypatch.setenv("CC", compiler(here, f"sleep 100 & echo $! >> {here}/pid; wait"))
    for _ in range(2):
        result = minergy.simulate(minergy.Scenario(**TABLES))
        assert result.summary["engine"] == "numpy"
    assert_same_trace(result, right)
    (pid,) = map(int, (here / "pid").read_text().split())
    wait_for(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE)


def test_with_a_home_that_cannot_be_written(here, cache, right):
    assert engine_of(right, XDG_CACHE_HOME="", HOME=str(here / "scenario.toml")) == "numpy"


@pytest.mark.netns
@pytest.mark.any_load
@pytest.mark.parametrize("option", ["ro", "noexec"])
def test_with_a_home_that_is_mounted_so(here, cache, right, option):
    (here / "home").mkdir()
    mounted = ["unshare", "--mount", "sh", "-c", f'mount -t tmpfs -o {option} none home && exec "$@"', "sh"]
    assert engine_of(right, *mounted, XDG_CACHE_HOME="", HOME=str(here / "home")) == "numpy"


def test_a_cache_that_others_can_write_to_is_not_used(cache, right):
    assert engine_of(right) == "compiled"
    cache.chmod(0o777)
    assert engine_of(right) == "numpy"


def test_a_damaged_cache_is_built_again(here, cache, right):
    assert engine_of(right) == "compiled"
    (path,) = cache.iterdir()
    whole = path.read_bytes()
    cli("simulate", "scenario.toml", "--set", "protocol.name=laplacian", "--no-plot")
    (other,) = set(cache.iterdir()) - {path}
    for damaged in (b"", whole[:9000], whole[:5000] + bytes(9000) + whole[14000:], other.read_bytes()):
        path.write_bytes(damaged)
        assert engine_of(right) == "compiled" and path.read_bytes() == whole


def test_eight_first_uses_at_once(cache, right):
    command = [*MINERGY, "simulate", "scenario.toml", "--no-plot", "--out"]
    processes = [subprocess.Popen([*command, str(at)], stdout=subprocess.DEVNULL) for at in range(8)]
    assert [process.wait(240) for process in processes] == [0] * 8
    for result in map(minergy.open_run, map(str, range(8))):
        assert result.summary["engine"] == "compiled"
        assert_same_trace(result, right)
    assert len(list(cache.iterdir())) == 1


@pytest.mark.parametrize(
    "command",
    [
        ["simulate", "--no-plot", "--set", "time.duration=8000"],
        ["compare", "--vary", "protocol.gain=1,2", "--jobs", "2", "--set", "time.duration=2000"],
    ],
)
def test_a_long_job_says_once_how_to_get_it(cache, command):
    told = cli(*command, "scenario.toml", env=os.environ | {"PATH": "/none", "CC": ""}).stderr
    assert told.count(ADVICE) == 1 and "install gcc or clang" in told


def test_numpy_can_be_asked_for(cache, right):
    assert engine_of(right, MINERGY_ENGINE="numpy") == "numpy" and not cache.exists()
    refused = cli("simulate", "scenario.toml", env=os.environ | {"MINERGY_ENGINE": "c"}, status=2)
    assert 'MINERGY_ENGINE: should be "numpy" or "compiled"' in refused.stderr


def test_agents_load_none_of_it():
    loading = "import sys, minergy.node.processes.agent_process, minergy.api.controller; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", loading], text=True, timeout=60)
    assert "minergy.model.agent" in loaded and "tracer" not in loaded and "simulator" not in loaded
