"""The compiled engine against numpy."""

from dataclasses import fields

import numpy as np
import pytest

import minergy
from minergy.api.scenario import checked_of
from minergy.model.links.impairments import Impairments
from minergy.model.noise.kinds import KINDS
from minergy.simulator.compiled import threads
from minergy.simulator.copies import side_by_side
from minergy.simulator.engine import Engine
from tests.rigs.engines import assert_same_result, needs_compiler, on_both_engines
from tests.rigs.random_scenarios import SOURCES, random_tables
from tests.support import NOISE, assert_same_trace, ring

pytestmark = needs_compiler
SCENARIOS, AT_ONCE = 500, 20


@pytest.mark.parametrize("first", range(0, SCENARIOS, AT_ONCE))
def test_a_random_scenario_has_the_same_deliveries_and_states(first):
    for seed in range(first, first + AT_ONCE):
        print("seed", seed)
        scenario = minergy.Scenario(**random_tables(seed))
        assert_same_result(*on_both_engines(minergy.simulate, scenario))


def test_the_random_scenarios_have_every_noise_and_impairment():
    plans = [checked_of(minergy.Scenario(**random_tables(seed))).plan for seed in range(60)]
    assert set(SOURCES) == set(KINDS)
    for field in fields(Impairments):
        assert any(getattr(plan.impairments, field.name).active for plan in plans), field.name


def played(plan, longest=None, **options):
    engine = Engine(plan, **options)
    assert engine.name == "compiled"
    blocks = list(engine.scripted(longest, to_record=True))
    ages = [block.steps.ages for block in blocks if block.steps.ages is not None]
    return np.concatenate([block.state for block in blocks]), np.concatenate(ages or [[]])


@pytest.mark.parametrize("seed", range(36))
def test_neither_threads_nor_blocks_change_a_bit(monkeypatch, seed):
    """One network's threads meet in every round, and those of its copies do not."""
    plan = checked_of(minergy.Scenario(**random_tables(seed))).plan
    for whole in (plan, side_by_side([plan] * 5)):
        alone = played(whole, threads=1)
        with monkeypatch.context() as patched:
            patched.setattr(threads, "_WORTH_A_THREAD", 1)
            patched.setattr(threads, "_IN_CACHE", 50)
            for got, wanted in zip(played(whole, 7, threads=3), alone, strict=True):
                np.testing.assert_array_equal(got, wanted)


@pytest.mark.parametrize("law", ["minimum-energy", "push-sum", "filtered-admm"])
def test_without_gaussian_noise_not_even_rounding_differs(law):
    """So a state that lies exactly between two quanta goes the same way."""
    tables = ring(6, 200, protocol={"name": law}, initial={"state": [0, 0.25, 0.75, 3, -1.25, 2]})
    links = {"quantum": 0.5, "loss": 0.2, "jitter": 0.2}
    compiled, by_numpy = on_both_engines(minergy.simulate, minergy.Scenario(**tables, links=links))
    np.testing.assert_array_equal(compiled.states, by_numpy.states)


@pytest.mark.parametrize("network", [{"graph": "ring", "agents": 3000}, {"graph": "complete", "agents": 1}])
def test_a_large_network_and_a_lone_agent(network):
    tables = ring(1, 80, noise=NOISE, links={"loss": 0.2, "jitter": 0.2}) | {"network": network}
    assert_same_result(*on_both_engines(minergy.simulate, minergy.Scenario(**tables)))


def test_a_divergence_ends_in_the_same_round():
    scenario = minergy.Scenario(**ring(5, 5000, protocol={"name": "laplacian", "gain": 8}, noise=NOISE))
    compiled, by_numpy = on_both_engines(minergy.simulate, scenario)
    assert compiled.summary["status"] == "diverged"
    assert_same_result(compiled, by_numpy)


def test_a_run_of_processes_equals_it_and_is_replayed_by_it():
    links = {"loss": 0.3, "burst": 3, "delay": 0.2, "jitter": 0.2, "quantum": 0.01}
    events = [{"at": 2, "kill": ["1"]}, {"at": 4, "restart": ["1"]}]
    scenario = minergy.Scenario(**ring(4, 80, noise=NOISE, links=links, events=events))
    run, simulated = minergy.run(scenario), minergy.simulate(scenario)
    replayed = minergy.replay(run.folder)
    assert [one.summary.get("engine") for one in (run, simulated, replayed)] == [None, "compiled", "compiled"]
    for other in (simulated, replayed):
        assert_same_trace(run, other)
        np.testing.assert_array_equal(run.ages, other.ages)


def numbers(found):
    if isinstance(found, dict | list):
        return [
            one for part in (found.values() if isinstance(found, dict) else found) for one in numbers(part)
        ]
    return [found] if isinstance(found, int | float) else []


@pytest.mark.parametrize(
    ("function", "options"),
    [(minergy.predict, {}), (minergy.compare, {"vary": {"protocol.gain": [1, 2]}, "seeds": 5, "jobs": 1})],
)
def test_what_is_built_on_many_runs_is_the_same(function, options):
    tables = ring(5, 300, noise=NOISE, links={"loss": 0.2, "burst": 2, "jitter": 0.1})
    compiled, by_numpy = (
        numbers(one.to_dict()) for one in on_both_engines(function, minergy.Scenario(**tables), **options)
    )
    assert len(compiled) > 20 and compiled == pytest.approx(by_numpy, rel=1e-4)
