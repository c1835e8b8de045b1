"""Closed terminals and streams, folders that cannot be written, and systems that lack something."""

import os
import pty
import resource
import signal
import subprocess
import sys

import pytest

import minergy
from tests.support import MINERGY, alive, events, ring, wait_for, write_scenario


def python(code, *arguments, **options):
    command = [sys.executable, "-P", "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


@pytest.mark.parametrize("nohup", [False, True])
def test_closing_the_terminal_is_as_sigterm_or_under_nohup_as_nothing(here, nohup):
    (here / "talker.py").write_text(
        "import minergy\nclass Law(minergy.Protocol):\n"
        "    def step(self, own, heard):\n        print(heard.round)\n        return 0.0\n"
    )
    tables = ring(3, 100 if nohup else 10**6, 0.05, "realtime", protocol={"name": "talker:Law"})
    terminal, its_end = pty.openpty()

    def take_the_terminal():
        os.login_tty(its_end)
        signal.signal(signal.SIGHUP, signal.SIG_IGN if nohup else signal.SIG_DFL)

    command = [*MINERGY, "run", write_scenario(here, tables), "--out", "out", "--no-plot"]
    with subprocess.Popen(command, preexec_fn=take_the_terminal, pass_fds=[its_end]) as run:
        try:
            os.close(its_end)
            wait_for(lambda: events("out", "started") and len(minergy.open_run("out").rounds) > 5)
            os.close(terminal)
            assert run.wait(60) == (0 if nohup else 130)
        finally:
            run.kill()
    assert events("out", "ended", status="completed" if nohup else "interrupted")
    assert minergy.open_run("out").summary["realtime"]["latency_median"] > 0
    assert not alive(event["pid"] for event in events("out", "joined"))


@pytest.mark.parametrize(
    ("command", "closed"),
    [("run", ">&-"), ("run", "2>&-"), ("run", "<&- >&- 2>&-"), ("simulate", "<&- >&- 2>&-")],
)
def test_a_run_needs_no_standard_stream(here, command, closed):
    arguments = [
        *MINERGY,
        command,
        write_scenario(here, ring(3, 20, links={"burst": 1, "loss": 0.6})),
        "--out",
        "out",
    ]
    done = subprocess.run(
        ["sh", "-c", f'exec "$@" --no-plot {closed}', "sh", *arguments], capture_output=True, timeout=120
    )
    assert (done.returncode, b"Traceback" in done.stderr) == (0, False)
    assert minergy.open_run("out").summary["status"] == "completed"
    assert [event["event"] for event in events("out")][-1] == "ended"


def test_the_demo_runs_from_a_folder_that_cannot_be_written(tmp_path):
    """One that has been removed, since root could write to any other."""
    (tmp_path / "gone").mkdir()
    done = subprocess.run(
        [
            "sh",
            "-c",
            'rmdir ../gone && exec "$@"',
            "sh",
            *MINERGY,
            "demo",
            "--out",
            tmp_path / "out",
            "--no-plot",
        ],
        cwd=tmp_path / "gone",
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, "no demo.toml is left to edit" in done.stderr) == (0, True), done.stderr


@pytest.mark.parametrize(
    "command",
    ["node --coordinator=127.0.0.1:1 --wait=0", "coordinate FILE --bind=127.0.0.1:0 --wait=0", "run FILE"],
)
def test_a_system_without_fork_gets_one_clear_message(here, command):
    code = "import os, sys; del os.fork; sys.modules['resource'] = None; from minergy.cli import main; main()"
    done = python(code, *command.replace("FILE", write_scenario(here, ring(2, 5)).name).split())
    assert (done.returncode, len(done.stderr.splitlines()), "WSL" in done.stderr) == (2, 1, True), done.stderr


@pytest.mark.parametrize(("hard", "outcome"), [(4096, "completed"), (256, "ulimit -n")])
def test_a_caller_with_many_open_files_is_not_aborted(here, hard, outcome):
    code = (
        "import minergy, os\n"
        f"scenario = minergy.load({str(write_scenario(here, ring(30, 20)))!r})\n"
        "run, files = minergy.run, [open(os.devnull) for _ in range(230)]\n"
        "try: print(run(scenario).summary['status'])\n"
        "except ValueError as error: print(error)\n"
    )
    done = python(code, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (256, hard)))
    assert (done.returncode, outcome in done.stdout) == (0, True), done.stdout + done.stderr
