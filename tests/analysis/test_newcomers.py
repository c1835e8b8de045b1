"""What theory does not know, it does not claim: impairments, noise and laws that declare little."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx

from minergy import Scenario, predict, simulate
from minergy.analysis.laws import THEORIES
from minergy.analysis.laws.base import LinearLaw
from minergy.model.laws import BUILT_IN
from minergy.model.laws.laplacian import Laplacian
from minergy.model.links.base import Impairment
from minergy.model.links.impairments import Impairments
from minergy.model.noise.kinds import KINDS
from minergy.model.noise.source import Size, Source

RING = {
    "network": {"graph": "ring", "agents": 5},
    "initial": {"state": [-8.0, 3.0, 9.0, -1.0, 5.0]},
    "time": {"step": 0.1, "duration": 60},
    "protocol": {"name": "laplacian"},
}


@pytest.fixture(autouse=True)
def short_simulations(monkeypatch):
    monkeypatch.setattr("minergy.analysis.prediction.SIMULATION_WORK", 4e7)


@pytest.fixture
def in_place_of_quantum(monkeypatch):
    """Let `links.quantum` set a new impairment, with those methods and options."""

    def install(**members):
        members |= {"perfect": {"quantum": 0.0}, "active": property(lambda self: bool(self.quantum.any()))}
        new = dataclass(frozen=True)(
            type("New", (Impairment,), {"__annotations__": {"quantum": object}, **members})
        )
        usual = Impairments.from_keys
        monkeypatch.setattr(
            Impairments, "from_keys", lambda keys: replace(usual(keys), quantum=new.from_keys(keys))
        )

    return install


def every_fifth(self, plan):
    def apply(start, delays):
        delays[np.arange(start, start + len(delays)) % 5 > 0] = np.nan

    return apply


def delaying(first=0):
    def stage(self, plan):
        def apply(start, delays):
            delays[max(0, first - start) :] += self.quantum

        return apply

    return stage


def test_a_new_impairment_is_simulated(in_place_of_quantum):
    in_place_of_quantum(stage=every_fifth)
    scenario = Scenario(**RING, links={"quantum": 1})
    predicted, run = predict(scenario), simulate(scenario).summary
    assert (
        not predicted.exact and not run["predicted"]["exact"] and "theory" not in predicted.sources.values()
    )
    assert predicted.settling_time == approx(run["settling_time"], rel=0.05)
    assert run["settling_time"] > 4 * predict(Scenario(**RING)).settling_time


def test_a_delay_that_is_not_declared_is_not_ignored(in_place_of_quantum):
    in_place_of_quantum(stage=delaying())
    with pytest.raises(RuntimeError, match="longest_delay"):
        simulate(Scenario(**RING, links={"quantum": 0.3}))


def test_a_new_distortion_may_make_the_network_unstable(in_place_of_quantum):
    in_place_of_quantum(
        distorts=True, stationary=True, distort=lambda self, values: values * (1 + self.quantum)
    )
    assert predict(Scenario(**RING, links={"quantum": 0.02})).stable is False


def test_an_impairment_that_begins_late_is_simulated_to_the_end(in_place_of_quantum):
    in_place_of_quantum(stage=delaying(3000), longest_delay=lambda self: self.quantum)
    noise = {"sensor": {"kind": "gaussian", "std": 0.1}}
    scenario = Scenario(**RING, links={"quantum": 2.0}, noise=noise).set({"time.duration": 700})
    assert predict(scenario).disagreement == approx(
        simulate(scenario).summary["steady"]["disagreement"], rel=0.15
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"protocol.name": "filtered-degroot", "override": [{"link": ["0", "1"], "links": {"quantum": 2.0}}]},
        {"links": {"quantum": 0.05, "delay": 0.05, "jitter": 0.04}},
    ],
    ids=["uneven", "with jitter"],
)
def test_theory_counts_a_new_delay_together_with_the_others(in_place_of_quantum, changes):
    told = {"mean": lambda self: (1.0, self.quantum), "longest_delay": lambda self: self.quantum}
    in_place_of_quantum(stage=delaying(), omission=lambda self, plan: None, stationary=True, **told)
    assert predict(Scenario(**RING, links={"quantum": 0.2})).exact
    assert not predict(Scenario(**RING).set(changes)).exact


def test_noise_without_a_spectrum_has_no_floor_by_theory(monkeypatch):
    @dataclass(frozen=True)
    class Held(Source):
        bound: float
        kind = "uniform"

        def draw(self, keys, step):
            def block(start, count):
                return self.bound * np.sin(
                    (np.arange(start, start + count)[:, None] // 10) ** 2.0 + keys % 97
                )

            return block

        def size(self, step):
            return Size(0.0, self.bound**2 / 2, self.bound)

    monkeypatch.setitem(KINDS, "uniform", Held)
    scenario = Scenario(**RING, noise={"link": {"kind": "uniform", "bound": 0.1}})
    predicted = predict(scenario)
    assert not predicted.exact and predicted.sources["disagreement"] == "simulation"
    assert simulate(scenario).summary["predicted"]["disagreement"] is None


def test_a_law_without_theory_is_probed_or_simulated_and_a_theory_needs_a_system(monkeypatch):
    monkeypatch.setitem(BUILT_IN, "new", type("New", (Laplacian,), {}))
    scenario = Scenario(**RING).set({"protocol.name": "new"})
    assert predict(scenario).exact and predict(scenario).rate == approx(predict(Scenario(**RING)).rate)
    assert set(predict(scenario.set({"protocol.decay": 0.1})).sources.values()) == {"simulation"}
    monkeypatch.setitem(THEORIES, "new", type("Bare", (LinearLaw,), {}))
    with pytest.raises(TypeError, match="system"):
        predict(scenario)
