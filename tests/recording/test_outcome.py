"""The verdict: what it calls a run, and that the run's length does not decide it."""

import json
import shutil

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy import InputError, Scenario, simulate
from minergy.api.scenario import checked_of
from minergy.outputs.verdict_text import verdict
from minergy.recording.verdict.outcome import AGREED, AT_FLOOR, SETTLING, SPLIT
from minergy.recording.verdict.running_verdict import Verdict
from minergy.recording.verdict.sampled_rounds import Sampler
from tests.analysis.cases import gaussian, lagging_plant, simulated, taking_turns
from tests.recording.test_samples import FORMAT_1
from tests.support import NOISE, ring

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
NEW_FIELDS = (
    "detail",
    "outcome",
    "resolution",
    "settling_time",
    "settled_mean",
    "floor",
    "drift",
    "dead_links",
    "down_agents",
    "ignored_agents",
    "range",
    "leader",
    "halted_agents",
    "halted_at_the_end",
    "tracking_error",
    "closest_approach",
)
BIASED = [{"agent": "0", "noise": {"sensor": {"kind": "bias", "value": 5.0}}}]


@pytest.mark.parametrize(
    ("tables", "outcome"),
    [
        ({"noise": gaussian(sensor=0.3)}, AGREED),
        ({"noise": gaussian(sensor=5)}, AT_FLOOR),
        ({"noise": {"link": {"kind": "outliers", "probability": 1e-4, "scale": 30}}}, AGREED),
        (
            {"noise": {"process": {"kind": "sine", "amplitude": 3, "frequency": 0.3, "phase": "random"}}},
            AT_FLOOR,
        ),
        ({"override": BIASED}, AT_FLOOR),
        (
            {"links": {"quantum": 3.0}, "convergence": {"tolerance": 1e-3}, "noise": gaussian(link=1)},
            AT_FLOOR,
        ),
        (
            {
                "noise": gaussian(sensor=0.3),
                "events": [{"at": 0, "partition": ["0", "1"]}, {"at": 40, "heal": True}],
            },
            AGREED,
        ),
    ],
)
def test_a_longer_run_gets_the_same_verdict(tables, outcome):
    short, *longer = (simulated(Scenario(**ring(6, rounds, **tables))) for rounds in (1000, 5000, 30_000))
    for run in longer:
        assert run["outcome"] == short["outcome"] == outcome
        assert run["settling_time"] == approx(short["settling_time"], rel=0.3)


def test_the_floor_is_that_of_the_trace():
    run = simulate(Scenario(**ring(6, 20_000, noise=gaussian(sensor=2))))
    floor, late, tolerance = run.summary["floor"], run.spread[10_000:], run.summary["tolerance"]
    assert [floor["spread"], floor["high"]] == approx(np.quantile(late, [0.5, 0.95]), rel=0.05)
    assert floor["within"] == approx(np.mean(late <= tolerance), abs=0.05) and 0.1 < floor["within"] < 0.9
    assert floor["ratio"] == approx(floor["high"] / tolerance)
    assert (run.outcome, run.summary["drift"]) == (AT_FLOOR, None)
    assert run.settling_time == approx(run.times[np.argmax(run.spread < 1.1 * floor["high"])], rel=0.1)


@pytest.mark.parametrize(
    "tables",
    [
        ring(6, 10, noise=NOISE),
        ring(6, 60, noise=NOISE),
        ring(6, 500, protocol={"gain": 1e-4}, noise=gaussian(process=0.01)),
        ring(6, 500, protocol={"gain": 1e-9}),
        ring(6, 3000, protocol={"gain": 1e-3}, override=BIASED),
        ring(
            6,
            1000,
            noise=NOISE,
            events=[{"at": 0, "partition": ["0", "1", "2"]}, {"at": 99, "heal": True}],
            initial={"state": [9, 9, 9, 0, 0, 0]},
        ),
    ],
)
def test_a_transient_is_not_taken_for_a_floor(tables):
    run = simulated(Scenario(**tables))
    assert (run["outcome"], run["settling_time"], run["floor"]) == (SETTLING, None, None)


@pytest.mark.parametrize("noise", [{}, gaussian(link=0.01)])
@pytest.mark.parametrize(("lag", "rounds"), [(19, 300), (19, 2000), (20, 300), (20, 700)])
def test_ringing_that_dies_or_grows_slowly_is_not_taken_for_a_floor(here, lag, rounds, noise):
    tables = ring(
        6, rounds, 0.02, protocol={"name": "laplacian"}, plant=lagging_plant(here, lag), noise=noise
    )
    assert simulated(Scenario(**tables))["outcome"] == SETTLING


def test_a_spread_that_grows_inside_the_tolerance_has_not_agreed():
    tables = {
        "protocol": {"name": "laplacian", "gain": 5.02},
        "initial": {"state": [1.00001, 1, 0, -1, -1, 0]},
    }
    run = simulate(Scenario(**ring(6, 500, **tables)))
    assert (run.outcome, run.converged) == (SETTLING, False) and "predicted to be unstable" in verdict(
        run.summary
    )


def test_a_slow_swing_of_the_noise_does_not_put_off_the_settling():
    run = simulate(Scenario({"graph": "path", "agents": 30}, noise=gaussian(sensor=0.3, link=0.3)))
    first = run.times[np.argmax(run.spread <= 1.1 * run.summary["floor"]["high"])]
    assert first <= run.settling_time < first + 1 / run.summary["predicted"]["rate"]


def test_wandering_is_not_called_drift():
    runs = [simulated(Scenario(**ring(3, 2000, noise=gaussian(process=1)), seed=seed)) for seed in range(20)]
    assert [run["drift"] for run in runs] == [None] * 20


@pytest.mark.parametrize("play", [minergy.simulate, minergy.run])
def test_the_headline_says_who_and_what_is_missing(play):
    events = [{"at": 1, "kill": ["4"], "cut": [["0", "1"]]}]
    run = play(Scenario({"graph": "complete", "agents": 5}, time={"duration": 30}, events=events))
    assert (run.outcome, run.summary["down_agents"], run.summary["dead_links"]) == (AGREED, ["4"], 2)
    assert verdict(run.summary).endswith('Agent "4" was down at the end and 2 links are dead.')
    lost = verdict({**run.summary, "lost_agents": ["4", "2"]})
    assert 'Agent "4" was lost, agent "2" was lost for a time and' in lost


@pytest.mark.parametrize("events", [[], taking_turns(3)[:-1], taking_turns(4), taking_turns(30)])
def test_a_lasting_split_is_never_agreement(events):
    time, cut = {"duration": 40}, [{"at": 34, "partition": ["0"]}]
    run = simulated(
        Scenario({"graph": "path", "agents": 3}, initial={"state": 1}, time=time, events=events + cut)
    )
    assert (run["outcome"], run["converged"], run["final"]["spread"]) == (SPLIT, False, 0)


@pytest.mark.parametrize(("last_outage", "outcome"), [(90, SPLIT), (98, AGREED)])
def test_a_real_link_that_keeps_coming_back_counts(last_outage, outcome):
    judge = Verdict(checked_of(Scenario({"edges": [["a", "b"]], "directed": True}, time={"duration": 10})))
    for now, event in ((10, "silent"), (13, "heard"), (50, "silent"), (52, "heard"), (last_outage, "silent")):
        judge.on_event({"event": event, "link": ["a", "b"], "round": now})
    judge.convergence.add(np.arange(101), np.zeros((101, 1, 2)))
    assert judge.fields()["outcome"] == outcome


@pytest.mark.parametrize("play", [minergy.simulate, minergy.run])
def test_an_ignored_agent_plays_but_is_not_judged(play):
    scenario = Scenario({"graph": "complete", "agents": 5}, time={"duration": 60}, override=BIASED)
    whole, run = simulate(scenario), play(scenario.set({"convergence.ignore": [0]}))
    np.testing.assert_allclose(run.states, whole.states, atol=1e-9)
    assert (whole.outcome, run.outcome, run.converged) == (AT_FLOOR, AGREED, True)
    assert run.spread == approx(np.ptp(run.states[:, 1:, 0], axis=1))
    assert run.summary["final"]["mean"] == approx(run.states[-1, 1:].mean(axis=0))
    assert 'Agent "0" was ignored.' in verdict(run.summary)


@pytest.mark.parametrize(
    ("edges", "ignored", "groups"),
    [
        ([["a", "b"], ["c", "d"]], ["c", "d"], 1),
        ([["a", "b"], ["b", "c"]], ["b"], 1),
        ([["a", "b"], ["c", "d"]], ["d"], 2),
    ],
)
def test_an_ignored_agent_joins_others_but_is_no_group(edges, ignored, groups):
    scenario = Scenario({"edges": edges}, time={"duration": 60}, convergence={"ignore": ignored})
    assert simulated(scenario)["groups"] == minergy.predict(scenario).groups == groups


@pytest.mark.parametrize(("ignored", "message"), [(["7"], 'no agent "7"'), ([0, 1, 2], "every agent")])
def test_whom_to_ignore_is_checked(ignored, message):
    with pytest.raises(InputError, match=f"convergence.ignore: .*{message}"):
        Scenario(**ring(3, 5), convergence={"ignore": ignored})


def test_the_sample_hardly_grows_and_does_not_depend_on_the_blocks():
    def sampled(rounds, block):
        sampler = Sampler()
        for first in range(0, len(rounds), block):
            some = rounds[first : first + block]
            sampler = sampler.extended(
                some, np.zeros((len(some), 1, 2)), np.ones(len(some)), np.zeros((len(some), 1))
            )
        return sampler.history().rounds

    np.testing.assert_array_equal(sampled(np.arange(5000), 7), sampled(np.arange(5000), 999))
    assert len(sampled(np.unique(np.geomspace(1, 1e9, 1_000_000).astype(int)), 100_000)) < 14_200


def test_a_stored_recording_gets_the_verdict_and_keeps_its_own_fields():
    stored = json.loads((FORMAT_1 / "run/summary.json").read_text("utf-8"))
    summary = minergy.open_run(FORMAT_1 / "run").summary
    assert stored.items() <= summary.items() and set(summary) - set(stored) == {
        *NEW_FIELDS,
        "started_at",
        "requirements",
    }
    assert summary["outcome"] == SETTLING


@pytest.mark.parametrize("status", ["completed", "running"])
@pytest.mark.parametrize("kind", ["formation", "plant", "turns"])
def test_the_trace_alone_gives_the_verdict_of_the_run_and_runs_no_plug_in(here, kind, status):
    tables = {
        "formation": ring(4, 2000, noise=gaussian(sensor=3), formation={"offsets": [0, 10, 20, 30]}),
        "plant": ring(4, 600, noise=NOISE, plant=lagging_plant(here, 2)),
        "turns": {
            "network": {"graph": "path", "agents": 3},
            "time": {"duration": 40},
            "events": taking_turns(40),
        },
    }
    expected = simulate(Scenario(**tables[kind]), "run").summary
    shutil.copytree("run", "old")
    (here / "old/lagging.py").write_text("raise SystemExit")
    old = {key: value for key, value in expected.items() if key not in NEW_FIELDS} | {"status": status}
    if kind == "turns":
        old |= {"groups": 2, "converged": False, "settled_at": None}
    (here / "old/summary.json").write_text(json.dumps(old))
    found = minergy.open_run("old").summary
    for key in (*NEW_FIELDS, "groups", "converged", "settled_at"):
        assert found[key] == approx(expected[key])
