"""However a run ends, its recording opens and nothing of it stays behind."""

import os
import resource
import signal
import stat
import tempfile
from pathlib import Path

import psutil
import pytest

import minergy
from tests.support import (
    NOISE,
    alive,
    assert_same_trace,
    cli,
    events,
    paced,
    release,
    ring,
    started,
    wait_for,
    write_scenario,
)


@pytest.fixture
def private_tmp(monkeypatch):
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setenv("TMPDIR", folder)
        yield Path(folder)


def endless(folder, mode="lockstep"):
    return write_scenario(folder, ring(5, 10**8, 0.02, mode, noise=NOISE, links={"loss": 0.1}))


def family_once_running(process):
    wait_for(lambda: events("out", "started") and len(minergy.open_run("out").rounds) > 20)
    return [child.pid for child in psutil.Process(process.pid).children(recursive=True)]


def assert_partial_recording(file):
    result = minergy.open_run("out")
    summary = result.summary
    assert summary["rounds"] == result.rounds[-1] >= 20
    first = round((summary["steady"]["since"] or 0) / summary["step"]) or len(result.rounds) // 2
    assert first >= len(result.rounds) // 2
    assert summary["steady"]["disagreement"] == pytest.approx(result.disagreement[first:].mean())
    assert_same_trace(minergy.replay(result), result)
    if summary["mode"] == "lockstep":
        whole = minergy.simulate(minergy.load(file, {"time.duration": summary["rounds"] * 0.02}))
        assert_same_trace(result, whole)
    return summary


@pytest.mark.parametrize("mode", ["lockstep", "realtime"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_run_tidily(here, private_tmp, number, mode):
    file = endless(here, mode)
    with started("run", file, "--out", "out", start_new_session=True) as process:
        family = family_once_running(process)
        assert minergy.open_run("out").summary["status"] == "running"
        os.killpg(process.pid, number)
        shown, said = process.communicate(timeout=30)
    assert (process.returncode, "Traceback" in said, "Interrupted" in shown) == (130, False, True)
    assert assert_partial_recording(file)["status"] == "interrupted"
    assert (alive(family), list(private_tmp.iterdir())) == ([], [])


def test_a_signal_ends_a_simulation_tidily(here):
    file = endless(here)
    with started("simulate", file, "--out", "out") as process:
        family_once_running(process)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    assert assert_partial_recording(file)["status"] == "interrupted"


def test_a_signal_during_the_launch(here, private_tmp):
    with started("run", endless(here), "--out", "out", "--set", "network.agents=60") as process:
        wait_for(lambda: events("out", "joined"))
        process.send_signal(signal.SIGINT)
        _, said = process.communicate(timeout=30)
    assert (process.returncode, "Traceback" in said) == (130, False)
    assert minergy.open_run("out").summary["status"] == "interrupted"
    assert (alive(event["pid"] for event in events("out", "joined")), list(private_tmp.iterdir())) == ([], [])


def test_agents_do_not_outlive_a_killed_coordinator(here, private_tmp):
    file = endless(here)
    with started("run", file, "--out", "out") as process:
        family = family_once_running(process)
        os.kill(events("out", "joined")[0]["pid"], signal.SIGSTOP)
        process.kill()
        wait_for(lambda: not alive(family), 10)
    assert assert_partial_recording(file)["status"] == "interrupted"
    assert not list(private_tmp.iterdir())


def test_the_death_of_the_agents_host_fails_the_run(here, private_tmp):
    with started("run", endless(here), "--out", "out", "--no-plot") as process:
        family = family_once_running(process)
        psutil.Process(process.pid).children()[0].kill()
        _, said = process.communicate(timeout=30)
    assert (process.returncode, "hosts the agents" in said) == (1, True)
    wait_for(lambda: not alive(family), 10)
    assert not list(private_tmp.iterdir())


def test_a_suspended_coordinator_blames_no_one(here):
    file = write_scenario(here, ring(3, 1500, faults={"timeout": 2}, override=paced(here)))
    with started("run", file, "--out", "out", "--no-plot") as process:
        family_once_running(process)
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(Exception, match="timed out"):
            process.wait(3)
        process.send_signal(signal.SIGCONT)
        release(here)
        assert process.wait(120) == 0
    assert not events("out", "lost")


def test_a_local_run_listens_only_in_a_private_folder(here, private_tmp):
    with started("run", endless(here), "--out", "out") as process:
        family = [process.pid, *family_once_running(process)]
        assert [one for pid in family for one in psutil.Process(pid).net_connections("inet")] == []
        (folder,) = private_tmp.iterdir()
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        assert len(list(folder.iterdir())) == 6
        process.terminate()
        process.wait(30)


@pytest.mark.parametrize("command", ["run", "simulate"])
def test_a_disk_that_takes_no_more_ends_the_run_and_keeps_what_it_has(here, command):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    file = endless(here)
    said = cli(command, file, "--out", "out", "--no-plot", status=1, preexec_fn=limit_files).stderr
    assert "cannot write to out: File too large" in said
    assert "Traceback" not in said
    assert assert_partial_recording(file)["status"] == "failed"


def test_too_few_descriptors_are_refused_with_the_remedy(here):
    def limit_descriptors():
        resource.setrlimit(resource.RLIMIT_NOFILE, (100, 100))

    said = cli("run", write_scenario(here, ring(90, 5)), status=2, preexec_fn=limit_descriptors).stderr
    assert "ulimit -n" in said
    assert not list(here.glob("runs/*"))
