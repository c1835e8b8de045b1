"""`converged` follows from the outcome wherever it shows, and the warning on groups from `groups`."""

import json
import re
from collections import Counter

import numpy as np
import pytest

import minergy
from minergy import Scenario
from minergy.analysis.monte_carlo.ensemble import simulate_seeds
from minergy.api.scenario import checked_of
from minergy.outputs.live.watcher import Question, Watcher
from minergy.recording.verdict.outcome import AGREED, AT_FLOOR, SETTLING, SPLIT
from minergy.recording.verdict.running_verdict import Verdict
from tests.analysis.cases import gaussian, simulated
from tests.cli.in_process import command, command_json
from tests.support import ring, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
GATE = ("--require-convergence", "--no-plot")
ALONE = "Split: one agent is left, with no one to agree with."


def noisy(rounds):
    """Its spread is within the tolerance for about a tenth of the time."""
    return ring(
        8,
        rounds,
        seed=2,
        protocol={"name": "laplacian"},
        noise=gaussian(sensor=0.3),
        links={"loss": 0.3},
        convergence={"tolerance": 0.2},
        events=[{"at": 5, "partition": ["0", "1", "2", "3"]}, {"at": 15, "heal": True}],
    )


def barely(gain):
    """At a gain over 1 it is unstable, and yet within the tolerance for hundreds of rounds."""
    tables = {"initial": {"state": [10, 5, -5, -10, -5, 5]}, "noise": gaussian(link=0.005)}
    return ring(6, 400, 0.5, protocol={"name": "laplacian", "gain": gain}, **tables)


def pushed(seconds):
    """A sine of 200 s drives the agents apart, and lets them meet again after 100 s."""
    sine = {"kind": "sine", "amplitude": 6, "frequency": 0.005}
    override = [{"agent": "0", "noise": {"process": sine}}]
    return ring(
        6, seconds * 10, protocol={"name": "laplacian"}, override=override, convergence={"tolerance": 0.8}
    )


def survivors(*names, **tables):
    return ring(8, 200, events=[{"at": 1, "kill": sorted(set("01234567") - set(names))}], **tables)


def rewrite_summary(folder, **fields):
    (folder / "summary.json").write_text(
        json.dumps(json.loads((folder / "summary.json").read_text()) | fields)
    )


@pytest.mark.parametrize(("rounds", "outcomes"), [(200, {AT_FLOOR, SETTLING}), (400, {AT_FLOOR})])
def test_no_seed_passes_by_ending_in_a_dip(rounds, outcomes):
    runs = simulate_seeds([checked_of(Scenario(**noisy(rounds) | {"seed": seed})) for seed in range(64)])
    assert {run["outcome"] for run in runs} == outcomes and not any(run["converged"] for run in runs)
    dips = [run["final"]["spread"] <= 0.2 for run in runs]
    assert sum(dips) > 3 and dips == [run["settled_at"] is not None for run in runs]


@pytest.mark.parametrize(("decay", "outcome"), [(0, SETTLING), (0.01, AGREED)])
def test_a_swing_that_ends_as_the_agents_pass_each_other_must_have_died_away(decay, outcome):
    judge, rounds = Verdict(checked_of(Scenario(**ring(2, 525)))), np.arange(526)
    swing = np.exp(-decay * rounds) * np.cos(np.pi * rounds / 50)
    judge.add_rows(rounds, np.stack([swing, -swing], axis=1)[:, None])
    assert (judge.fields()["outcome"], judge.fields()["converged"]) == (outcome, outcome == AGREED)


def test_a_slow_instability_that_is_still_within_the_tolerance_has_not_agreed():
    tables = {"initial": {"state": [0, 0.01, 0, 0.01]}, "convergence": {"tolerance": 0.5}}
    scenario = Scenario(**ring(4, 20, 0.05, protocol={"name": "laplacian", "gain": 10.2}, **tables))
    (run,) = simulate_seeds([checked_of(scenario)])
    assert (run["outcome"], run["converged"]) == (SETTLING, False)
    assert run["final"]["spread"] == pytest.approx(0.01 * 1.04**20)


def test_a_spread_that_falls_into_the_tolerance_in_the_last_round_has_agreed():
    tables = {"protocol": {"name": "laplacian"}}
    rounds = round(simulated(Scenario(**ring(6, 500, **tables)))["settled_at"] / 0.1)
    ends = [simulated(Scenario(**ring(6, last, **tables)))["converged"] for last in (rounds - 1, rounds)]
    assert ends == [False, True]


@pytest.mark.parametrize(
    ("tables", "outcome"),
    [
        (noisy(1200), AT_FLOOR),
        (barely(1.001), SETTLING),
        (barely(0.9), AGREED),
        (pushed(100), SETTLING),
        (pushed(103), SETTLING),
        (survivors("0"), SPLIT),
        (survivors(), SPLIT),
        (survivors("0", "4", initial={"state": 1}), SPLIT),
        (survivors("0", "1", convergence={"ignore": ["1"]}), SPLIT),
        (survivors("0", convergence={"ignore": list("1234567")}), SPLIT),
        (survivors("0", "1"), AGREED),
        ({"network": {"graph": "complete", "agents": 1}, "time": {"duration": 1}}, AGREED),
    ],
)
def test_every_command_has_the_verdict_of_the_gate(here, tables, outcome):
    file, passes = write_scenario(here, tables), outcome == AGREED
    summary = command_json("simulate", file, "--out=run", *GATE, status=0 if passes else 3)
    assert (summary["outcome"], summary["converged"]) == (outcome, passes)
    command("replay", "run", *GATE, status=0 if passes else 3)
    assert minergy.open_run("run").converged == passes
    (variant,) = minergy.compare(file, {"record.every": [1]}, seeds=1, jobs=1).variants
    assert (variant["outcomes"][outcome], variant["converged"]) == (1, passes)
    rewrite_summary(here / "run", status="running")
    crashed = minergy.open_run("run")
    assert (crashed.outcome, crashed.converged) == (outcome, passes)


def test_a_lone_survivor_is_named_by_a_real_run_the_page_the_report_and_the_prediction(here):
    file = write_scenario(here, ring(3, 30, events=[{"at": 1, "kill": ["1", "2"]}]))
    assert command("run", file, "--out=run", *GATE, status=3).stdout.startswith(ALONE)
    progress = Watcher(here / "run").answer(Question())["progress"]["value"]
    assert progress["tone"] == "bad" and progress["verdict"].startswith(ALONE)
    assert ALONE in minergy.open_run("run").report().read_text("utf-8")
    assert str(minergy.predict(file)).startswith(ALONE)


@pytest.mark.parametrize(
    ("tables", "as_released"),
    [
        (noisy(1200), {}),
        (barely(1.001), {"outcome": AGREED, "settling_time": 2.5, "settled_mean": [0]}),
        (survivors("0"), {"outcome": AGREED, "settled_at": 1.1, "settling_time": 1.1, "settled_mean": [0]}),
    ],
)
def test_a_stored_pass_that_was_wrong_is_corrected(here, tables, as_released):
    right = minergy.simulate(Scenario(**tables), "run").summary
    rewrite_summary(here / "run", converged=True, **as_released)
    assert minergy.open_run("run").summary == right


def test_judging_one_agent_of_several_is_warned_of():
    with pytest.warns(RuntimeWarning, match="leaves one agent to judge"):
        minergy.simulate(Scenario(**ring(3, 5), convergence={"ignore": ["1", "2"]}))


def counts_in(text):
    return [int(count) for count in re.findall(r"(\d+) groups that", text)]


APART = {"network": {"edges": [["a", "b"], ["b", "c"], ["d", "e"]]}, "time": {"step": 0.1, "duration": 3}}


def test_the_warning_counts_the_groups_that_any_script_leaves(here):
    random, seen = np.random.default_rng(0), Counter()
    for _ in range(25):
        script, down = [], set()
        for at in np.sort(random.choice(20, random.integers(1, 5), replace=False)):
            agent, edge = "abcde"[random.integers(5)], APART["network"]["edges"][random.integers(3)]
            change = [{"cut": [edge]}, {"heal": True}, {"restart" if agent in down else "kill": [agent]}]
            script.append({"at": at / 10} | change[kind := random.integers(3)])
            down ^= {agent} if kind == 2 else set()
        done = command("simulate", write_scenario(here, APART | {"events": script}), "--json", "--no-plot")
        groups, warnings = (json.loads(done.stdout)[key] for key in ("groups", "warnings"))
        assert counts_in(done.stderr) == counts_in(str(warnings)) == [groups] * (groups > 1), script
        seen[groups] += 1
    assert seen[2] and seen[3]


@pytest.mark.parametrize(
    ("tables", "groups"),
    [
        ({"events": [{"at": 1, "cut": [["a", "b"]]}]}, 3),
        ({"events": [{"at": 1, "kill": ["d", "e"]}]}, 1),
        ({"links": {"range": 2.0}, "initial": {"state": [0, 10, 11, 20, 21]}}, 3),
    ],
)
def test_the_warning_follows_cuts_deaths_and_range(tables, groups):
    summary = minergy.simulate(Scenario(**APART, **tables)).summary
    assert (summary["groups"], counts_in(str(summary["warnings"]))) == (groups, [groups] * (groups > 1))


def test_the_warning_of_a_crashed_run_follows_the_links_that_fell_silent(here):
    assert counts_in(str(minergy.simulate(Scenario(**APART), "run").summary["warnings"])) == [2]
    rewrite_summary(here / "run", status="running")
    with (here / "run/events.jsonl").open("a") as log:
        for link in (["a", "b"], ["b", "a"]):
            print(json.dumps({"event": "silent", "link": link, "round": 9, "elapsed": 1}), file=log)
    summary = minergy.open_run("run").summary
    assert (summary["groups"], counts_in(str(summary["warnings"]))) == (3, [3])
