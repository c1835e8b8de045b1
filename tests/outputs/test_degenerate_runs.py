"""Runs with next to nothing in them raise no traceback, and no library's warning."""

import pytest

import minergy
from minergy.outputs.report import canvas, figures
from minergy.outputs.report.history import History
from minergy.recording.reading.reader import Recording
from tests.cli.in_process import command
from tests.support import ring, write_scenario

pytestmark = pytest.mark.filterwarnings("error")
WORDS = {"network": b"No links", "tracking": b"nobody follows the leader", "convergence": b"spread"}
LEADER = {"agent": "0", "velocity": [0.1]}
ONE = {"network": {"graph": "complete", "agents": 1}, "time": {"duration": 1}}


@pytest.mark.parametrize(
    ("tables", "kinds"),
    [
        (ONE | {"leader": LEADER}, ["network", "tracking"]),
        (ring(3, 5, leader=LEADER, convergence={"ignore": ["1", "2"]}), ["tracking"]),
        (ring(3, 5, initial={"state": [1e-300, -1e-300, 0]}), ["convergence"]),
    ],
)
def test_figures_are_drawn(here, tables, kinds):
    command("simulate", write_scenario(here, tables), "--out=run", "--no-plot")
    history = History(Recording(here / "run"))
    for kind in kinds:
        drawn = canvas.rendered(figures.draw(history, kind), "svg", dpi=50, live_text=True)
        assert WORDS[kind] in drawn


def test_a_tiny_step_is_predicted(monkeypatch, capfd):
    monkeypatch.setattr("minergy.analysis.prediction.SIMULATION_WORK", 3e6)
    noise = {
        "sensor": {"kind": "gaussian", "std": 0.05},
        "link": {"kind": "coloured", "std": 0.02, "tau": 0.3},
    }
    found = minergy.predict(minergy.Scenario(**ring(3, 100, 1e-300, noise=noise)))
    assert (found.stable, found.outcome) == (True, None) and capfd.readouterr() == ("", "")
