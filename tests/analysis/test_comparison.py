"""Variants side by side."""

import csv
import signal
import sys
from functools import partial

import matplotlib
import numpy as np
import psutil
import pytest
from pytest import approx
from scipy import stats

from minergy import InputError, Scenario
from minergy.analysis.comparison.runner import Runner
from minergy.analysis.comparison.varied import parse_varied
from minergy.analysis.monte_carlo import workers
from minergy.api.scenario import checked_of
from minergy.outputs.export.comparison import write_table
from minergy.outputs.report.comparison import save_picture
from tests.analysis.cases import simulated
from tests.support import NOISE, alive, cli_json, ring, started, wait_for, write_scenario

TABLES = ring(5, 150, noise=NOISE)
IN_PROCESS = partial(workers.on_cores, jobs=1)


def compared(tables, varied, seeds=2, rate=None, run=IN_PROCESS):
    return Runner(run, print, print).compare(checked_of(Scenario(**tables)), varied, seeds, rate)


def test_the_command_gives_what_single_simulations_give(here):
    vary = ["--vary", "protocol.name=minimum-energy,laplacian", "--vary", "links.loss=0,0.2"]
    said = cli_json("compare", write_scenario(here, TABLES), *vary, "--seeds", 3, "--jobs", 2, "--out", "out")
    last = said["variants"][-1]
    assert len(said["variants"]) == 4 and last["settings"] == {
        "protocol.name": "laplacian",
        "links.loss": 0.2,
    }
    runs = [simulated(Scenario(**TABLES, seed=seed).set(last["settings"])) for seed in (1, 2, 3)]
    floors = [run["steady"]["disagreement"] for run in runs]
    low, high = stats.t.interval(0.95, 2, np.mean(floors), stats.sem(floors))
    assert last["disagreement"] == approx({"mean": np.mean(floors), "low": low, "high": high})
    rows = list(csv.DictReader((here / "out/compare.csv").read_text().splitlines()))
    assert float(rows[-1]["disagreement_high"]) == last["disagreement"]["high"]
    assert (here / "out/compare.png").read_bytes().startswith(b"\x89PNG")


def test_variants_share_noise_step_and_length():
    star = {"network": {"graph": "star", "agents": 12}, "noise": NOISE}
    variants = compared(star, {"protocol.name": ["minimum-energy", "laplacian"], "record.every": [1, 2]})
    assert len({(one.step, one.rounds) for one in variants}) == 1
    assert variants[0].measured == variants[1].measured != variants[2].measured


def test_each_variant_is_tuned_to_the_rate():
    tables = ring(4, 50, 0.01, noise={"sensor": NOISE["sensor"]}, protocol={"name": "laplacian"})
    variants = compared(tables, {"network.agents": [4, 6]}, rate=1)
    needed = -np.expm1(-0.01) / 0.01  # over the rings' slowest eigenvalues, 2 and 1
    assert [one.tuned["gain"] for one in variants] == approx([needed / 2, needed], rel=0.005)


def test_divergence_is_counted_and_users_text_stays_text(here):
    names = ["=1+1", r"$\bad{$"]
    override = [{"agent": names[0], "protocol": {"gain": 50}}]
    tables = {"network": {"edges": [names]}, "time": {"step": 0.1}, "protocol": {"name": "laplacian"}}
    variants = compared({**tables, "override": override}, {"override.0.agent": names}, seeds=1)
    assert variants[0].measured["diverged"] == 1 and variants[0].measured["disagreement"]["mean"] is None
    write_table(variants, here / "table.csv", overwrite=False)
    with matplotlib.rc_context({"text.usetex": True}):  # a user's setting must not send names through TeX
        save_picture(variants, here / "plot.png", None, overwrite=False)
    assert (here / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert (here / "table.csv").read_text().splitlines()[1].startswith("'=1+1,")


@pytest.mark.parametrize(
    ("text", "values"),
    [("1,2.5", [1, 2.5]), ("ring, star", ["ring", "star"]), ("[1,2],{a=1,b=2}", [[1, 2], {"a": 1, "b": 2}])],
)
def test_values_are_split_at_outer_commas(text, values):
    assert parse_varied([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize("options", [["key"], ["key="], ["=1"], ["key=a,,b"], ["a=1", "a=2"], ["seed=1,2"]])
def test_bad_variations(options):
    with pytest.raises(InputError, match="--vary"):
        parse_varied(options)


def test_tuning_may_not_undo_a_variation():
    with pytest.raises(InputError, match="chooses this key"):
        compared(TABLES, {"protocol.gain": [1, 2]}, rate=1)


@pytest.mark.parametrize(("ending", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_worker_outlives_the_command(here, ending, status):
    scenario = write_scenario(here, ring(5, 10**8))
    with started("compare", scenario, "--vary", "protocol.gain=1,2", "--jobs", 2) as command:
        parent = psutil.Process(command.pid)
        wait_for(lambda: len(parent.children()) == 2)
        family = [child.pid for child in parent.children()]
        command.send_signal(ending)
        assert command.wait(60) == status
        wait_for(lambda: not alive(family))


def test_a_ctrl_c_during_a_fork_is_not_lost(here):
    script = (
        "import os, signal, minergy.cli;"
        "os.register_at_fork(after_in_parent=lambda: signal.raise_signal(signal.SIGINT));"
        "minergy.cli.main()"
    )
    arguments = ["compare", write_scenario(here, ring(5, 100)), "--vary", "protocol.gain=1,2", "--jobs", 2]
    with started(*arguments, program=[sys.executable, "-c", script]) as command:
        assert command.communicate(timeout=60) == ("", "")
        assert command.returncode == 130


@pytest.mark.filterwarnings("ignore:.*moves away")
@pytest.mark.parametrize("signals", [False, True])
def test_dask_gives_the_same_outcomes(signals, tmp_path):
    distributed = pytest.importorskip("distributed")
    tables = TABLES
    if signals:
        (tmp_path / "t.csv").write_text("t,0,1,2\n0,1,2,3\n50,9,5,7\n")
        tables = ring(3, 100, signal={"file": str(tmp_path / "t.csv")}, links={"loss": 0.2})
    there, here = (workers.Batch([checked_of(Scenario(**tables))], [None], 3) for _ in range(2))
    local = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    scheduler = {"cls": distributed.Scheduler, "options": local}
    worker = {"cls": distributed.Worker, "options": {**local, "nthreads": 1}}
    with distributed.SpecCluster({"worker": worker}, scheduler) as cluster:
        workers.on_dask(there, cluster.scheduler_address, "--dask")
    IN_PROCESS(here)
    remote, own = ({one.seed: one.disagreement for one in batch.outcomes[0]} for batch in (there, here))
    assert remote == own and len(own) == 3
