"""The recorded control, the wide table, agents that lie or are stuck, and delays as real time plays them."""

import csv

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy import InputError, Scenario
from tests.analysis import own_laws
from tests.analysis.cases import gaussian
from tests.support import ROOT, ring

PLANE = {"state": {"uniform": [-5, 5], "dimension": 2}}
SCRIPT = [{"at": 0.5, "kill": ["1"]}, {"at": 1.0, "restart": ["1"]}]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"initial": PLANE, "protocol.max_speed": 1.0, "events": SCRIPT, "links.loss": 0.3},
        {"protocol.name": f"{own_laws.__name__}:LowPass"},
        {"protocol.name": "filtered-admm", "record.every": 1},
    ],
)
def test_the_control_is_what_moves_the_state_on_every_back_end(changes, monkeypatch, here):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))  # so that the run's folder gets no copy of `tests` to import
    scenario = Scenario(**ring(4, 20), noise=gaussian(sensor=0.3), record={"control": True}).set(changes)
    runs = [minergy.simulate(scenario), minergy.run(scenario)]
    runs.append(
        minergy.replay(minergy.simulate(scenario.set({"record.control": False})), {"record.control": True})
    )
    for engine in ("numpy", "compiled"):
        monkeypatch.setenv("MINERGY_ENGINE", engine)
        runs += [minergy.simulate(scenario)] if "own_laws" not in str(changes) else []
    for run in runs:
        moved = np.diff(run.states, axis=0) / 0.1
        np.testing.assert_allclose(run.controls[:-1], moved, atol=1e-9)
        assert np.isnan(run.controls[-1]).all() and np.nanmax(np.abs(moved)) > 0.1


def test_a_control_that_was_not_recorded_is_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"record\.control = true"):
        _ = minergy.simulate(Scenario(**ring(3, 5))).controls


def test_the_wide_table_has_a_column_for_each_agent_and_coordinate(here):
    network = {"edges": [["=a", "1"], ["1", "c"]]}
    run = minergy.simulate(
        Scenario(**ring(3, 20) | {"network": network}, initial=PLANE, events=SCRIPT, record={"control": True})
    )
    run.export("wide.csv", "wide")
    rows = list(csv.DictReader((here / "wide.csv").open()))
    assert len(rows) == 21 and len(rows[0]) == 2 + 3 * 3 * 2
    assert [float(row["state_=a_1"]) for row in rows] == run.states[:, run.names.index("=a"), 1].tolist()
    assert (
        float(rows[3]["control_c_0"]) == run.controls[3, run.names.index("c"), 0]
        and rows[7]["state_1_0"] == ""
    )
    assert "control" in run.to_dataframe()


def test_a_sender_overrides_each_link_that_it_sends_on():
    lie = {"noise": {"link": {"kind": "bias", "value": 2.0}}, "links": {"delay": 0.2}}
    by_sender, by_link = (
        minergy.simulate(Scenario(**ring(4, 30), override=[{**lie, **where} for where in places]))
        for places in ([{"sender": "0"}], [{"link": ["0", "1"]}, {"link": ["0", "3"]}])
    )
    np.testing.assert_array_equal(by_sender.states, by_link.states)
    with pytest.raises(InputError, match="exactly one of"):
        Scenario(**ring(4, 30), override=[{**lie, "sender": "0", "agent": "1"}])


@pytest.mark.parametrize("law", ["minimum-energy", "laplacian", "metropolis"])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_others_come_to_an_agent_with_a_gain_of_zero_and_two_such_split_the_network(law):
    def stuck(*names):
        override = [{"agent": list(names), "protocol": {"gain": 0}}]
        return Scenario(
            **ring(4, 3000), protocol={"name": law}, initial={"state": [7, 1, 2, 3]}, override=override
        )

    assert minergy.simulate(stuck("0")).states[-1, :, 0] == approx([7] * 4, abs=1e-3)
    assert minergy.predict(stuck("0")).consensus == approx([7])
    assert minergy.simulate(stuck("0", "2")).outcome == minergy.predict(stuck("0", "2")).outcome == "split"


class EveryFourth(own_laws.Laplacian):
    def send(self, shared):
        return None if self.agent.round % 4 else shared


def test_a_law_that_keeps_silent_is_warned_that_a_trace_goes_by_round():
    tables = ring(4, 40, protocol={"name": EveryFourth}, links={"trace": {"delays": [0, np.nan, 0, 0]}})
    with pytest.warns(RuntimeWarning, match="moves on by an entry in every round"):
        minergy.simulate(Scenario(**tables))


def test_a_simulation_plays_delays_as_real_time_does_if_it_is_asked_to():
    tables = ring(6, 40_000, mode="realtime", links={"delay": 0.02}, noise=gaussian(link=0.5))
    scenario = Scenario(**tables, protocol={"name": "laplacian", "gain": 4})
    in_real_time = minergy.predict(scenario).disagreement
    plain, asked = (
        minergy.simulate(scenario.set({"time.simulated": how})).summary for how in ("lockstep", "realtime")
    )
    assert asked["steady"]["disagreement"] == approx(in_real_time, rel=0.03)
    assert plain["steady"]["disagreement"] != approx(in_real_time, rel=0.08)
    assert any('time.simulated = "realtime"' in note for note in plain["notes"])
