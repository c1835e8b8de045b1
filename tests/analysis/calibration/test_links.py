"""Runs whose links are known."""

import json
import shutil

import numpy as np
import pytest

import minergy
from minergy.analysis.calibration.deliveries import _losses, _outages
from minergy.api.scenario import checked_of
from minergy.model.links.link_model import LinkModel
from tests.rigs.hosts import write_plug_in
from tests.support import ROOT, ring, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
SAMPLE = ROOT / "tests/recording/samples/format-1/run"


def simulated(rounds=4000, agents=4, **tables):
    return minergy.simulate(minergy.Scenario(**ring(agents, rounds, 0.05, **tables)))


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    "links",
    [
        {"loss": 0.2, "delay": 0.0, "jitter": 0.0},
        {"loss": 0.85, "delay": 0.1, "jitter": 0.0},
        {"loss": 0.3, "burst": 4.0, "delay": 0.22, "jitter": 0.11},
        {"loss": 0.0, "delay": 1.0, "jitter": 0.5},
    ],
)
def test_scripted_links_come_back_with_no_override(links, seed):
    found = minergy.calibrate(simulated(links=links, seed=seed))
    assert found.tables == {"links": pytest.approx(links, rel=0.1)}
    assert "only scripted" in found.warnings[0] and len(found.warnings) == 1


def test_links_that_differ_get_overrides_that_play_the_same():
    own = {
        ("0", "1"): {"loss": 0.6, "burst": 2.5},
        ("2", "1"): {"delay": 0.15, "jitter": 0.0},
        ("3", "0"): {"loss": 1.0},
    }
    overrides = [{"link": link, "links": keys} for link, keys in own.items()]
    run = simulated(links={"loss": 0.2, "burst": 3}, override=overrides)
    found = minergy.calibrate(run)
    assert {tuple(one["link"]): one["links"] for one in found.tables["override"]} == {
        link: pytest.approx(keys, rel=0.1) for link, keys in own.items()
    }
    assert "1 link delivered nothing" in found.warnings
    again = minergy.simulate(found.into(minergy.Scenario(**ring(4, 4000, 0.05))))
    np.testing.assert_allclose(again.links["used"] / 4000, run.links["used"] / 4000, atol=0.04)
    np.testing.assert_allclose(again.links["mean_age"], run.links["mean_age"])


def test_a_dead_link_among_flawless_ones_is_not_shared_out():
    found = minergy.calibrate(simulated(200, override=[{"agent": "0", "links": {"loss": 1}}]))
    assert found.loss == 0
    assert [one["links"] for one in found.tables["override"]] == [{"loss": 1}] * 2


def test_time_down_or_cut_is_not_loss():
    script = [
        {"at": 10, "kill": ["1"]},
        {"at": 60, "restart": ["1"], "cut": [["2", "3"]]},
        {"at": 120, "partition": ["0"]},
        {"at": 160, "heal": True},
    ]
    found = minergy.calibrate(simulated(links={"loss": 0.1}, events=script))
    assert found.tables == {"links": pytest.approx({"loss": 0.1, "delay": 0, "jitter": 0}, rel=0.1)}


def test_a_late_message_is_no_loss_and_an_outage_is_no_burst():
    assert _losses(np.array([1, 0, 0, 3, 1, 0, 0, 1, 0, 2])).nonzero()[0].tolist() == [5, 6]
    bursts = np.array([[0, 1], [3, 5], [9, 10], [20, 29], [40, 240], [300, 301]])
    assert _outages(bursts, 5).tolist() == [[40, 240]]


def test_a_simulation_is_as_late_as_real_time_was():
    overrides = [{"agent": agent, "links": {"delay": delay}} for agent, delay in (("1", 0.02), ("2", 0.12))]
    run = minergy.run(minergy.Scenario(**ring(3, 40, 0.1, "realtime", transport="udp", override=overrides)))
    found = minergy.calibrate(run)
    assert [link["delay"] for link in found.links] == pytest.approx([0, 0, 0.02, 0.02, 0.12, 0.12], abs=0.015)
    again = minergy.simulate(found.into(run.scenario))
    assert np.nanmedian(again.ages, axis=0).tolist() == [0, 0, 0, 0, 1, 1]


def test_the_stored_sample_gives_the_losses_of_its_script():
    found, plan = minergy.calibrate(SAMPLE), checked_of(SAMPLE).plan
    could = (
        plan.impairments.cuts.intact & plan.impairments.cuts.sender_up & plan.agents.up[plan.links.receivers]
    ).T
    scripted = np.isnan(LinkModel(plan).delays(0, 40))[could[plan.epoch(np.arange(40))]].mean()
    low, high = found.intervals["loss"]
    assert low < scripted < high
    assert found.delay == pytest.approx(0.06, rel=0.15)
    assert "record a longer one" in found.warnings[0]


def test_a_crashed_run_tells_what_it_recorded(tmp_path):
    run = simulated(20_000, links={"loss": 0.25, "delay": 0.1})
    folder = shutil.copytree(run.folder, tmp_path / "crashed")
    (folder / "summary.json").write_text(json.dumps({**run.summary, "status": "running"}))
    for name in ("links.arrows", "agents.arrows"):
        (folder / name).unlink()
    for file in (folder / "trace.arrows", folder / "deliveries.arrows"):
        file.write_bytes(file.read_bytes()[: file.stat().st_size * (5 if "trace" in file.name else 9) // 10])
    found = minergy.calibrate(folder)
    assert (found.loss, found.delay) == pytest.approx((0.25, 0.1), rel=0.1)


def test_a_runs_plug_in_is_not_run(tmp_path):
    tables = ring(4, 100, links={"loss": 0.2}, protocol=write_plug_in(tmp_path))
    minergy.simulate(write_scenario(tmp_path, tables), tmp_path / "run")
    scenario = tmp_path / "run/scenario.toml"
    scenario.write_text(scenario.read_text().replace("gentle:", "not_there:"))
    assert minergy.calibrate(tmp_path / "run").loss == pytest.approx(0.2, abs=0.05)


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ({"rounds": 200}, {}, "in lock-step no real loss or delay shows"),
        ({"rounds": 5, "links": {"loss": 0.2}}, {}, "too short"),
        ({"rounds": 200, "links": {"loss": 1}}, {}, "no link delivered"),
        ({"rounds": 200, "links": {"loss": 0.2}}, {"truth": 1}, "leave out the options"),
    ],
)
def test_a_run_that_cannot_tell_is_refused(tables, options, message):
    with pytest.raises(minergy.InputError, match=message):
        minergy.calibrate(simulated(**tables), **options)
