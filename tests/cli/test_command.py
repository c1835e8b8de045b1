import json
import os
import pty
import select
import signal
import subprocess

from tests.cli.in_process import command
from tests.rigs.devices import device
from tests.rigs.hosts import ending, line_with
from tests.support import MINERGY, cli, cli_json, ring, started, wait_for, write_scenario


def test_json_is_the_summary_and_the_only_thing_on_standard_output(here):
    summary = cli_json("run", write_scenario(here, ring(4, 300)))
    folder = here / summary.pop("folder")
    assert summary == json.loads((folder / "summary.json").read_text())
    assert (summary["format"], summary["status"], summary["converged"]) == (1, "completed", True)
    assert (summary["agents"], summary["links"], summary["rounds"]) == (4, 8, 300)
    assert set(summary["final"]) == {"mean", "spread", "disagreement"}
    assert summary["messages"].items() >= {"sent": 2400, "used": 2400, "lost": 0, "late": 0}.items()
    assert set(summary["timing"]) == {"launch_seconds", "rounds_per_second"}
    assert (folder / "convergence.png").read_bytes().startswith(b"\x89PNG")


def test_exit_statuses(here):
    arguments = ("simulate", write_scenario(here, ring(6, 5)), "--no-plot")
    assert "Still settling at 0.5 s" in cli(*arguments).stdout
    cli(*arguments, "--require-convergence", status=3)
    said = cli(*arguments, "--set", "protocol.name=laplacian", "--set", "protocol.gain=1e5", status=1).stderr
    assert "diverged; likely cause" in said
    assert len(list(here.glob("runs/*"))) == 3


def test_a_second_ctrl_c_that_cuts_the_last_stop_short_is_no_success(here):
    file = write_scenario(here, ring(2, 5, plant=device(here, stop=500)))
    with started("run", file, "--out", "out", "--json") as run:
        line_with(run, "Ctrl-C twice")
        # Two signals that come at once count as one.
        wait_for(lambda: run.send_signal(signal.SIGINT) or (here / "out/links.arrows").exists())
        summary = ending(run, 130)
    assert (summary["status"], summary["rounds"]) == ("completed", 5)
    assert "was still stopping its device" in summary["warnings"][0]
    assert not (here / "out/convergence.png").exists()


def test_the_demo_shows_progress_in_a_terminal_and_spares_an_edited_file(here):
    (here / "demo.toml").write_text("# mine")
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120"}
    arguments = [*MINERGY, "demo", "--no-plot", "--require-convergence"]
    with subprocess.Popen(arguments, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        while b"files " not in shown:
            assert select.select([ours], [], [], 120)[0]
            shown += os.read(ours, 65536)
        assert process.wait(60) == 0
    os.close(ours)
    assert b"of 2,000, spread" in shown
    assert b"Agreed after" in shown
    assert (here / "demo.toml").read_text() == "# mine"
    assert "[network]" in (here / "demo-2.toml").read_text()


def test_graph_says_what_was_read_and_obeys_no_escape_sequence(here):
    (here / "net.csv").write_text("source,target\n[red]a,b\nb,[red]a\nb,b\nc,d\n")
    described = cli_json("graph", "net.csv")
    assert described.items() >= {"agents": 4, "links": 4, "directed": False, "groups": 2}.items()
    assert '{"[red]a", "b"}, {"c", "d"}' in command("graph", "net.csv").stdout
    file = write_scenario(here, {"network": {"edges": [["\x1b[2Ja", "b"]]}})
    assert '"\\x1b[2Ja"' in command("graph", file).stdout
