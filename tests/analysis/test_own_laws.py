"""A user's law is predicted and tuned: by theory if probing finds it linear, and else by simulation."""

import json

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy import InputError, Scenario
from minergy.analysis.laws.identification import identified
from minergy.api.scenario import checked_of
from tests.analysis import own_laws
from tests.analysis.cases import gaussian, simulated
from tests.cli.in_process import command, command_json
from tests.support import ROOT, WORKED_EXAMPLE, ring, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
NOISE = gaussian(process=0.3, sensor=0.1, link=0.2)
BASE = Scenario(WORKED_EXAMPLE["network"], time={"step": 0.05}, noise=NOISE, protocol={"name": "laplacian"})
EDGE = {
    "network": {"graph": "path", "agents": 6},
    "time": {"step": 0.05},
    "protocol": {"name": "laplacian"},
    "override": [{"agent": "0", "noise": {"process": {"kind": "bias", "value": 0.1}}}],
}
PLANE = {"initial.state": {"uniform": [-5, 5], "dimension": 2}}


def under(law, changes=None):
    return BASE.set({"protocol.name": law, **(changes or {})})


@pytest.mark.parametrize(
    ("law", "changes"),
    [
        (own_laws.Laplacian, {}),
        (own_laws.Laplacian, {"links.loss": 0.3}),
        (own_laws.Laplacian, {"links.delay": 0.1, "noise.share": "measurement"}),
        (own_laws.Laplacian, {"noise.link": {"kind": "bias", "value": 0.1}, "protocol.gain": 2.5}),
        (own_laws.Laplacian, {"override": [{"agent": "a", "protocol": {"gain": 0}}]}),
        (own_laws.Laplacian, {"protocol.gain": 14.0}),
        (own_laws.WholeVectors, PLANE),
    ],
)
def test_the_laplacian_as_a_plug_in_gets_the_built_in_prediction(law, changes):
    own, built_in = minergy.predict(under(law, changes)), minergy.predict(BASE.set(changes))
    assert (own.sources, own.stable, own.outcome) == (built_in.sources, built_in.stable, built_in.outcome)
    for name in ("rate", "consensus", "disagreement", "drift", "wander", "offset", "settling_time", "floor"):
        assert getattr(own, name) == approx(getattr(built_in, name), rel=1e-6), name
    assert own.simulated and own.intervals["rate"], "a plug-in's prediction has always had these"


@pytest.mark.parametrize("changes", [{}, {"links.loss": 0.3}, {"noise": gaussian(sensor=1.0)}])
def test_the_laplacian_as_a_plug_in_is_tuned_as_well(changes):
    own, built_in = (
        minergy.predict(minergy.tune(one, 0.5))
        for one in (under(own_laws.Laplacian, changes), BASE.set(changes))
    )
    assert own.disagreement == approx(built_in.disagreement, rel=0.02) and own.rate >= 0.5


@pytest.mark.parametrize(
    "law", [own_laws.LowPass, own_laws.Integral, own_laws.SendsItsMean, own_laws.MeanOfThoseHeard]
)
@pytest.mark.parametrize("changes", [PLANE, {"links.delay": 0.1, "noise.share": "measurement"}])
def test_theory_of_a_law_with_memory_is_what_a_long_run_shows(law, changes):
    scenario = under(law, changes)
    found = minergy.predict(scenario)
    assert found.sources["rate"] == found.sources["disagreement"] == "theory" and found.consensus
    run = simulated(scenario.set({"time.duration": 2000.0}))["steady"]
    assert found.disagreement == approx(run["disagreement"], abs=1.5 * (run["high"] - run["disagreement"]))


def test_the_rate_of_a_filtered_laplacian_is_the_root_of_its_polynomial():
    scenario = Scenario(**ring(6, 100), protocol={"name": own_laws.LowPass, "gain": 3.0})
    modes = 2 - 2 * np.cos(2 * np.pi * np.arange(1, 6) / 6)
    # (z − 1)(z − 0.8) + h gain λ 0.2 z = 0
    radius = max(np.abs(np.roots([1, 0.06 * mode - 1.8, 0.8])).max() for mode in modes)
    assert minergy.predict(scenario).rate == approx(-np.log(radius) / 0.1, rel=1e-9)
    assert minergy.predict(scenario.set({"protocol.gain": 46.0})).stable is False


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        *((name, {}) for name in ("Saturated", "DeadZone", "Counts", "Random", "Pushed", "Pauses")),
        *((name, {"initial.state": [3, 5, 6]}) for name in ("SlowInABand", "LowPassSlowInABand")),
        ("Stubborn", {"initial.state": 0.0}),
        ("StubbornInAClosure", {}),
        ("ByCoordinate", PLANE),
        ("MeanOfThoseHeard", {"links.loss": 0.2}),
        ("LowPass", {"links.loss": 0.2}),
    ],
)
def test_a_law_that_only_looks_linear_gets_no_theory(name, changes):
    plan = checked_of(under(getattr(own_laws, name), changes)).plan
    assert identified(plan) is plan


def test_a_law_that_is_not_linear_is_tuned_by_simulation_near_to_the_best_of_a_sweep():
    scenario = under(own_laws.Bounded, {"protocol.gain": 6.0, "initial.state": [1, 0, -1]})
    tuned = minergy.tune(scenario, 0.5)
    gains = [tuned.to_dict()["protocol"]["gain"], 0.3, 0.5, 1, 2, 6]
    own, *others = minergy.compare(scenario.set({"seed": 99}), {"protocol.gain": gains}, jobs=1).variants
    assert own["disagreement"]["mean"] < 1.05 * min(one["disagreement"]["mean"] for one in others)
    assert minergy.predict(tuned).rate > 0.475


@pytest.mark.parametrize(
    "name",
    ["convoy", "event_triggered", "lying_agent", "max_consensus"],
)
def test_every_examples_plug_in_with_a_parameter_can_be_tuned(name, here):
    said = command_json("tune", ROOT / f"examples/{name}.toml", "--rate", 0.2, "--out", "tuned.toml")
    assert said["disagreement"] <= said["before"]["disagreement"] and said["source"] == "simulation"
    written = minergy.load("tuned.toml").to_dict()["protocol"]
    assert (
        said["parameters"].items() <= written.items()
        or said["disagreement"] == said["before"]["disagreement"]
    )
    assert minergy.simulate("tuned.toml").outcome != "diverged"


def test_tune_keeps_a_margin_to_instability_and_states_it(here):
    limit = 2 / (0.05 * (2 + np.sqrt(3)))
    said = command("tune", write_scenario(here, EDGE), "--rate", 0.5, "--out", "tuned.toml").stdout
    assert minergy.load("tuned.toml").to_dict()["protocol"]["gain"] == approx(limit / 1.2, rel=0.005)
    assert "still stable with gain 20% higher or lower" in said
    # A rate of 2.7 needs a gain of 9.43, and a given gain without a margin is not kept.
    tight = command_json(
        "tune", "scenario.toml", "--rate", 2.7, "--set", "protocol.gain=10.5", "--out", "t.toml"
    )
    assert tight["margin"] == 0.1 and tight["parameters"]["gain"] == approx(limit / 1.1, rel=0.005)


def test_a_law_that_saturates_is_unstable_where_it_oscillates(here):
    tables = ring(6, 400, protocol={"name": f"{own_laws.__name__}:Clipped"}, noise=gaussian(process=1.0))
    file, limit = write_scenario(here, tables), 2 / (0.1 * 4)
    said = command_json("tune", file, "--out", "tuned.toml")
    assert said["margin"] == 0.2 and limit / 2 < said["parameters"]["gain"] < limit / 1.2
    tight = command_json("tune", file, "--search", "protocol.gain=4.4:8", "--out", "tight.toml")
    assert 0 < tight["margin"] < 0.2 and tight["parameters"]["gain"] * (1 + tight["margin"]) < limit
    calm, swinging = (command("predict", file, "--set", f"protocol.gain={one}").stdout for one in (4, 8))
    assert "ends in an oscillation" in swinging and not any(map(calm.count, ("oscillat", "offset", "drift")))


def test_a_law_that_always_chatters_still_has_a_margin(here):
    tables = ring(4, 200, protocol={"name": f"{own_laws.__name__}:Signs"}, noise=gaussian(process=1.0))
    assert command_json("tune", write_scenario(here, tables), "--out", "tuned.toml")["margin"] == 0.2


def test_a_plug_in_under_loss_gets_its_rate_from_more_than_two_runs():
    found = minergy.predict(under(own_laws.Clipped, {"links.loss": 0.3, "protocol.gain": 2.0}))
    linear = minergy.predict(BASE.set({"links.loss": 0.3, "protocol.gain": 2.0}))
    assert np.ptp(found.intervals["rate"]) < 0.2 * found.rate and found.rate == approx(linear.rate, rel=0.1)


@pytest.mark.parametrize("law", ["laplacian", own_laws.Laplacian])
def test_agents_that_never_move_are_no_optimum(law):
    scenario = Scenario(**ring(6, 400), protocol={"name": law}, noise=gaussian(sensor=0.2))
    tuned = minergy.tune(scenario, 0.5, search={"protocol.gain": (0, 2)})
    assert tuned.to_dict()["protocol"]["gain"] == approx(-np.expm1(-0.05) / 0.1, rel=0.01)
    with pytest.raises(InputError, match="agents that hardly move"):
        minergy.tune(scenario, search={"protocol.gain": (0, 2)})


def test_a_result_without_any_margin_comes_with_a_warning():
    with pytest.warns(RuntimeWarning, match="has no margin"):
        minergy.tune(Scenario(**EDGE), search={"protocol.gain": (10.6, 11)})


def test_a_parameter_does_not_go_far_out_for_next_to_nothing():
    tuned = minergy.tune(Scenario(**ring(10, 100), noise=gaussian(sensor=0.05)), 0.5)
    assert tuned.to_dict()["protocol"]["G"] < 15_000
    further = minergy.tune(
        tuned.set({"protocol.G": 20_000}), 0.5, search={"protocol.gain": (0.5, 5), "protocol.B": (0.1, 5)}
    )
    assert minergy.predict(tuned).disagreement < 1.03 * minergy.predict(further).disagreement


def test_any_key_is_searched_and_only_those_named_change(here):
    file = write_scenario(here, ring(5, 100, protocol={"name": "laplacian"}, noise=NOISE))
    search = ["--search", "protocol.gain=0.1:10", "--search", "time.step=0.02:0.2"]
    done = command("tune", file, *search, "--rate", 2, "--out", "tuned.toml", "--json")
    said, tuned = json.loads(done.stdout), minergy.load("tuned.toml")
    assert tuned.step == said["parameters"]["time.step"] == approx(0.02, rel=0.01)
    assert minergy.predict(tuned).rate == approx(2, rel=0.01) and "time.step is at an end" in done.stderr
    only = minergy.tune(Scenario(**ring(5, 100), noise=NOISE), search={"protocol.B": (0.1, 10)})
    sweep = [minergy.predict(only.set({"protocol.B": one})).disagreement for one in np.geomspace(0.1, 10, 15)]
    assert set(only.to_dict()["protocol"]) == {"B"} and minergy.predict(only).disagreement < 1.02 * min(sweep)


def test_a_key_that_refuses_fractions_gets_whole_numbers():
    tuned = minergy.tune(Scenario(**ring(9, 100), noise=NOISE), search={"network.agents": (3.5, 9)})
    assert len(tuned.names) == 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "--rate: give the least decay rate"),
        (["--search", "protocol.gain=1"], "write KEY=LOW:HIGH"),
        (["--search", "protocol.gain=2:1"], "a low number and a higher one"),
        (["--search", "protocol.gain=1:inf"], "write KEY=LOW:HIGH"),
        (["--search", "protocol.gian=1:2"], 'did you mean "gain"'),
        (["--search", "seed=1:9"], "is no setting of the law"),
        (["--search", "protocol.gain=50:60"], "is stable and settles"),
        (["--search", "protocol.gain=0.1:0.2", "--rate", 1], "cannot reach a rate of 1"),
    ],
)
def test_a_search_that_cannot_be_done_is_refused(options, words, here):
    assert words in command("tune", write_scenario(here, EDGE), *options, "--out", "t.toml", status=2).stderr
    assert not (here / "t.toml").exists()
    with pytest.raises(InputError, match="search: should map"):
        minergy.tune(BASE, search=["protocol.gain"])
