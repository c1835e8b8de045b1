"""`[require]` gives the exit status, in each way to run."""

import json

import pytest
from pytest import approx

import minergy
from tests.cli.in_process import command, command_json
from tests.rigs.compose import Cluster
from tests.rigs.hosts import ending
from tests.support import NOISE, cli_json, ring, write_scenario

# One agent dies at once, so the other two meet at 1, which is 1 from the average, in 0.1 ⌈ln 20 / −ln 0.8⌉ s.
TABLES = ring(
    3,
    60,
    protocol={"name": "laplacian"},
    initial={"state": [0, 2, 4]},
    convergence={"tolerance": 0.1},
    events=[{"at": 0, "kill": ["2"]}],
)
MET = {"agreed_by": 1.5, "error": 1.01, "alive": 2}
MISSED = {"agreed_by": (1.0, 0.4), "error": (0.75, 0.25), "alive": (3, 1)}
CASES = pytest.mark.parametrize("key", [None, *MISSED])


def requiring(key):
    return TABLES | {"require": MET | ({key: MISSED[key][0]} if key else {})}


def check(requirements, key):
    expected = dict.fromkeys(MET, 0) | ({key: approx(MISSED[key][1])} if key else {})
    assert {one["key"]: one["by"] for one in requirements} == expected
    assert [one["key"] for one in requirements if not one["met"]] == [key] * bool(key)


@CASES
def test_simulate_and_compare(key, here):
    file, status = write_scenario(here, requiring(key)), 3 * bool(key)
    done = command("simulate", file, "--no-plot", "--out", "run", status=status)
    check(minergy.open_run("run").summary["requirements"], key)
    assert not key or f"require.{key} = {MISSED[key][0]:g} is missed by {MISSED[key][1]}" in done.stdout
    done = command("compare", file, "--seeds", 2, "--jobs", 1, "--json", status=status)
    check(json.loads(done.stdout)["variants"][0]["requirements"], key)
    assert not key or f"is missed in 2 of 2 runs, the worst by {MISSED[key][1]}" in done.stderr


@CASES
def test_run(key, here):
    check(
        cli_json("run", write_scenario(here, requiring(key)), "--no-plot", status=3 * bool(key))[
            "requirements"
        ],
        key,
    )


@CASES
def test_coordinate(key, hosts):
    coordinator, node = hosts.coordinator(requiring(key)), hosts.node(names=["0", "1", "2"])
    check(ending(coordinator, 3 * bool(key))["requirements"], key)
    ending(node)


@pytest.mark.docker
@pytest.mark.any_load
@pytest.mark.timeout(1800)
@CASES
def test_compose(key, tmp_path, image):
    with Cluster.of(write_scenario(tmp_path, requiring(key)), tmp_path / "cluster", image) as cluster:
        check(minergy.open_run(cluster.run(status=3 * bool(key))).summary["requirements"], key)


def test_the_share_of_seeds_decides_under_compare(here):
    file = write_scenario(here, ring(4, 300, noise=NOISE))
    errors = sorted(run["error"] for run in minergy.compare(file, jobs=1).runs)
    for share, status in ((0.7, 0), (0.71, 3)):
        given = ["--set", f"require.error={errors[6]}", "--set", f"require.share={share}"]
        (variant,) = command_json("compare", file, *given, "--jobs", 1, status=status)["variants"]
        assert (variant["met"], variant["requirements"][0]["share"]) == (not status, 0.7)


@pytest.mark.parametrize("gain", [0.001, 100])
def test_a_run_that_never_agrees_misses_however_long_it_is_given(gain, here):
    tables = TABLES | {"protocol": {"name": "laplacian", "gain": gain}, "require": {"agreed_by": 1e6}}
    for name, *options in (["simulate", "--no-plot"], ["compare", "--jobs", 1]):
        done = command(name, write_scenario(here, tables), *options, status=3)
        assert "no such figure" in done.stdout + done.stderr
    with pytest.warns(RuntimeWarning, match="require.agreed_by = 1e.06 is missed"):
        minergy.simulate(minergy.Scenario(**tables))
