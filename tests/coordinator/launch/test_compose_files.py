"""What `minergy compose` writes. test_docker.py runs it."""

import re

import pytest
import yaml

import minergy
from minergy.common.errors import InputError
from minergy.coordinator.launch.compose import missing_plug_ins, write_cluster
from minergy.coordinator.launch.compose_file import compose_file
from minergy.scenario.checked import CheckedScenario, load_scenario
from tests.cli.in_process import command
from tests.rigs.hosts import write_plug_in
from tests.support import ROOT, assert_same_trace, cli_json, ring, write_scenario


def test_the_root_file_is_what_the_generator_writes_for_its_scenario():
    names = load_scenario(ROOT / "examples/cluster").graph.names
    expected = compose_file(names, image="minergy:checkout", context=".", scenario="./examples/cluster")

    assert (ROOT / "docker-compose.yml").read_text() == expected


def test_each_name_gets_a_service_of_its_own_and_stays_text():
    names = [
        "a b",
        "A-B",
        "a-b--1",
        "Zoë",
        "東京",
        "🤖",
        "$HOME ${x}",
        "'\"\\\n: #",
        "{port}",
        "x" * 99,
        "coordinator",
    ]

    services = yaml.safe_load(compose_file(names, image="i", context=".", scenario="."))["services"]

    agents = services.pop("coordinator")["depends_on"]
    assert agents[:4] == ["agent-a-b", "agent-a-b--1", "agent-a-b-1", "agent-zoe"]
    assert all(re.fullmatch("[a-z][a-z0-9-]{0,61}[a-z0-9]", agent) for agent in agents)
    assert [services[agent]["command"][1] for agent in agents] == [
        f"--name={name.replace('$', '$$')}" for name in names
    ]


def test_a_cluster_holds_its_inputs_and_keeps_its_runs_when_overwritten(here):
    (here / "start.csv").write_text("agent,state\n0,1\n1,5\n2,-3\n")
    tables = ring(3, 50, initial={"state": {"file": "start.csv"}}, protocol=write_plug_in(here))
    expected = minergy.simulate(scenario := write_scenario(here, tables))
    folder = here / "cluster"

    assert cli_json("compose", scenario, "--out", folder)["services"]["2"] == "agent-2"
    for name in ("start.csv", "gentle.py", "tuning.py"):
        (here / name).unlink()
    (folder / "runs/first").mkdir(parents=True)
    (folder / "image/requirements.txt").write_text("pyserial\n")
    checked = load_scenario(folder / "scenario")
    with pytest.raises(InputError, match="pass --overwrite"):
        write_cluster(checked, folder, overwrite=False)
    write_cluster(checked, folder, overwrite=True)

    assert_same_trace(minergy.simulate(folder / "scenario"), expected)
    assert not missing_plug_ins(checked, folder)
    assert (folder / "runs/first").is_dir()
    assert (folder / "image/requirements.txt").read_text() == "pyserial\n"
    assert (folder / "image/Dockerfile").read_text() == (ROOT / "Dockerfile").read_text()


def test_an_installed_plug_in_is_pointed_out(tmp_path, monkeypatch):
    (site := tmp_path / "site").mkdir()
    (site / "installed_law.py").write_text("from minergy.model.laws.laplacian import Laplacian as Law\n")
    monkeypatch.syspath_prepend(site)
    checked = CheckedScenario(ring(2, 10, protocol={"name": "installed_law:Law"}), tmp_path, "test")
    write_cluster(checked, tmp_path / "cluster", overwrite=False)

    assert missing_plug_ins(checked, tmp_path / "cluster") == ["installed_law:Law"]


def test_another_folder_is_never_overwritten(tmp_path):
    (tmp_path / "docker-compose.yml").write_text("mine")

    with pytest.raises(InputError, match=r"name another folder$"):
        write_cluster(CheckedScenario(ring(2, 10), tmp_path, "test"), tmp_path, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_more_agents_than_a_network_holds_are_refused(tmp_path):
    with pytest.raises(InputError, match="containers on one network"):
        write_cluster(
            CheckedScenario(ring(1001, 10), tmp_path, "test"), tmp_path / "cluster", overwrite=False
        )


@pytest.mark.parametrize(
    ("network", "limit", "entries"),
    [
        ({"graph": "complete", "agents": 31}, None, None),
        ({"graph": "complete", "agents": 32}, None, "1,056"),
        ({"graph": "ring", "agents": 255}, "1024\n", None),
        ({"graph": "ring", "agents": 256}, "1024\n", "1,024"),
        ({"graph": "ring", "agents": 256}, "4096\n", "1,024"),
        # The sender of a one-way link needs its listener's address too.
        ({"edges": [["a", "b"], ["b", "c"], ["c", "a"]], "directed": True}, "12\n", "12"),
    ],
)
def test_a_cluster_that_overflows_the_neighbour_table_is_warned_of(
    here, monkeypatch, network, limit, entries
):
    monkeypatch.setattr("minergy.coordinator.launch.neighbour_table._LIMIT_FILE", here / "limit")
    monkeypatch.setattr("minergy.coordinator.launch.compose.write_cluster", lambda *_, **__: None)
    (here / "cluster/scenario").mkdir(parents=True)
    if limit:
        (here / "limit").write_text(limit)
    scenario = write_scenario(here, {**ring(3, 10), "network": network})

    said = command("compose", scenario, "--out", "cluster").stderr

    assert ("neighbour table" in said) == bool(entries)
    assert ("This host has 4,096" in said) == (limit == "4096\n")
    if entries:
        advised = re.search(r"sysctl -w .*net\.ipv4\.neigh\.default\.gc_thresh3=(\d+)", said)[1]
        assert f"needs {entries} entries" in said and int(advised) > int(entries.replace(",", ""))
