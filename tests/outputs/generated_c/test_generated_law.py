"""The generated C on this machine, against `simulate`."""

import os
import shutil
import subprocess

import numpy as np
import pytest

import minergy
from minergy.api.scenario import checked_of
from minergy.model.laws import BUILT_IN
from tests.rigs.engines import needs_compiler, on_both_engines
from tests.rigs.generated import BOARD, STRICT, built_and_run, generate, quietly
from tests.rigs.random_scenarios import random_tables
from tests.support import FIRST_ORDER, NOISE, cli, cli_json, ring, write_scenario

pytestmark = needs_compiler
LAWS = [*BUILT_IN, *(f"tests.tracer.laws:{name}" for name in ("Saturated", "Momentum", "ByListener"))]
SPACE = {"uniform": [-5, 5], "dimension": 3}
VARIANTS = {
    "plain": ({}, {}),
    "formation": ({"max_speed": 2}, {"initial": {"state": SPACE}, "formation": {"offsets": SPACE}}),
    "given estimates": ({}, {"initial": {"state": SPACE, "estimate": SPACE}}),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("law", [*FIRST_ORDER, *LAWS[len(BUILT_IN) :]])
def test_a_network_of_it_equals_the_simulation_under_loss(tmp_path, law, variant):
    keys, more = VARIANTS[variant]
    tables = ring(1, 300, 0.05, protocol={"name": law, **keys}, links={"loss": 0.3}, **more)
    tables["network"] = {"graph": "karate"} if variant == "plain" else random_tables(4)["network"]
    scenario = minergy.Scenario(**tables)
    result, graph = on_both_engines(minergy.simulate, scenario)[1], checked_of(scenario).graph
    ends = np.column_stack([graph.senders, graph.receivers])
    given = [300, *result.states[0].ravel()]
    for came in ~np.isnan(result.ages):
        given += [came.sum(), *ends[came].ravel()]
    generate(tmp_path, tables)
    states = built_and_run(tmp_path, BOARD / "network.c", given=" ".join(map(str, given))).split()
    assert 0.25 < np.isnan(result.ages).mean() < 0.35
    np.testing.assert_allclose(np.array(states, float), result.states[1:].ravel(), rtol=0, atol=1e-9)


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_its_own_test_passes_on_a_random_scenario(tmp_path, seed, single):
    generate(tmp_path, {key: one for key, one in random_tables(seed).items() if key != "leader"}, single)
    flags = [*STRICT, "-O2", "-Wconversion", "-Wshadow", *["-Wdouble-promotion"] * single]
    assert built_and_run(tmp_path, "minergy_test.c", flags).startswith("passed")


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("law", BUILT_IN)
def test_its_own_test_finds_a_wrong_port(tmp_path, law, single):
    generate(tmp_path, ring(5, 100, protocol={"name": law}, noise=NOISE, links={"loss": 0.3}), single)
    assert built_and_run(tmp_path, "minergy_test.c").startswith("passed: 5 agents played 100 rounds")
    right = (source := tmp_path / "minergy_law.c").read_text()
    for old, new in [("= self->control[c];", "= 1.01f * self->control[c];"), ("self->came[l] = 0;", "")]:
        source.write_text(right.replace(old, new))
        with pytest.raises(AssertionError, match="FAILED"):
            built_and_run(tmp_path, "minergy_test.c", STRICT)


@pytest.mark.parametrize("law", [*LAWS, "tests.tracer.laws:Arithmetic"])
def test_clang_has_no_warning_and_a_cplusplus_program_can_call_it(tmp_path, law):
    if not (os.environ.get("CI") or (shutil.which("clang") and shutil.which("g++"))):
        pytest.skip("there is no clang, or no g++")
    generate(tmp_path, ring(4, 50, protocol={"name": law}, noise=NOISE))
    assert built_and_run(tmp_path, "minergy_test.c", STRICT, compiler="clang").startswith("passed")
    quietly("g++", "-Wall", "-Wextra", "-fsyntax-only", "-x", "c++", "minergy_law.h", folder=tmp_path)


@pytest.mark.parametrize("law", ["minimum-energy", "push-sum", "filtered-admm"])
def test_strangers_and_broken_messages_change_nothing(tmp_path, law):
    generate(tmp_path, ring(5, 10, protocol={"name": law}))
    (tmp_path / "odd.c").write_text(
        """#include <math.h>
        #include <string.h>
        #include "minergy_law.h"
        int main(void) {
            minergy_agent one, other, nobody;
            minergy_real own = 1, far[] = {9, 9}, broken[] = {NAN, 1}, control, message[2];
            minergy_start(&one, 0, &own), minergy_measure(&one, &own), memcpy(&other, &one, sizeof one);
            for (int sender = -3; sender < 300; sender++)
                minergy_hear(&one, sender, sender == 1 || sender == 4 ? broken : far);
            minergy_start(&nobody, 5, &own), minergy_measure(&nobody, &own), minergy_hear(&nobody, 0, far);
            minergy_message(&nobody, 0, message), minergy_step(&nobody, &control);
            return memcmp(&one, &other, sizeof one) || control != 0 || !isnan(message[0]);
        }\n"""
    )
    built_and_run(tmp_path, "odd.c")


@pytest.mark.parametrize("network", [{"graph": "complete", "agents": 1}, {"graph": "star", "agents": 300}])
def test_no_link_at_all_and_more_than_a_byte_counts(tmp_path, network):
    generate(tmp_path, ring(1, 20, 0.001, noise=NOISE) | {"network": network})
    assert built_and_run(tmp_path, "minergy_test.c").startswith("passed")


def test_it_calls_no_library(tmp_path):
    generate(tmp_path, ring(5, 10, protocol={"name": "filtered-admm"}))
    quietly("cc", *STRICT, "-O2", "-fno-stack-protector", "-c", "minergy_law.c", folder=tmp_path)
    assert set(quietly("nm", "-uj", "minergy_law.o", folder=tmp_path).split()) <= {"memset", "memcpy"}


def test_names_stay_text(here):
    names = ['"; int x = 1; //', "*/ #error", "a\\", "??/", "%s\\n", "naïve 机器人", "{{ 7 * 7 }}", "1\n2"]
    edges = [[names[0], name] for name in names[1:]]
    write_scenario(here, {"network": {"edges": edges}}, '*"??)\\.toml')
    assert cli_json("generate", '*"??)\\.toml', "--out", "c")["names"] == names
    (here / "c" / "names.c").write_text(
        '#include <stdio.h>\n#include "minergy_law.h"\nconst char *names[] = MINERGY_NAMES;\n'
        'int main(void) { for (int i = 0; i < MINERGY_AGENTS; i++) printf("%s|", names[i]);\n'
        "puts(MINERGY_SCENARIO); }\n"
    )
    assert built_and_run(here / "c", "names.c").split("|") == [*names, '*"??)\\\n']


@pytest.mark.parametrize(
    ("tables", "options", "reason"),
    [
        ({"leader": {"agent": "0", "velocity": [1]}}, [], "leader: a route is not generated"),
        ({"plant": {"name": "unicycle"}, "initial": {"state": [[0, 0]] * 4}}, [], "plant: a built-in robot"),
        ({"protocol": {"name": "own:Plain"}}, [], "does not say `traceable = True`"),
        ({"protocol": {"name": "own:Branching"}}, [], "own.py, line 4, `return 1 if own < 0 else -1`"),
        ({"network": {"graph": "ring", "agents": 20_000}}, [], "generate for a smaller network"),
        ({"protocol": {"B": 1e30}}, ["--single"], "a float cannot hold"),
        ({"protocol": {"name": "laplacian", "gain": 1e9}}, [], "diverges at once"),
    ],
)
def test_what_it_cannot_generate_it_refuses(here, tables, options, reason):
    (here / "own.py").write_text(
        "import minergy\nclass Plain(minergy.Protocol):\n  def step(self, own, heard):\n"
        "    return 1 if own < 0 else -1\nclass Branching(Plain):\n  traceable = True\n"
    )
    file = write_scenario(here, ring(4, 10) | tables)
    assert reason in cli("generate", file, "--out", "c", *options, status=2).stderr
    assert not (here / "c").exists()


def test_it_replaces_no_file_unasked(here):
    file = write_scenario(here, ring(4, 10))
    (here / "minergy_test.c").write_text("mine")
    assert "--overwrite" in cli("generate", file, "--out", ".", status=2).stderr
    assert (here / "minergy_test.c").read_text() == "mine" and not (here / "minergy_law.c").exists()
    cli("generate", file, "--out", ".", "--overwrite")
    assert built_and_run(here, "minergy_test.c", STRICT).startswith("passed")


def test_it_says_when_single_precision_gives_out(here):
    """A network of the generated agents must show as much, and not much sooner."""
    tables = ring(5, 20_000, protocol={"name": "push-sum"}, initial={"state": [1, 9, 4, 7, 5]})
    told = cli_json("generate", write_scenario(here, tables), "--out", ".", "--single")
    assert not told["single"]["holds"] and "single precision has moved a state" in told["warnings"][0]
    everything = " 10 " + " ".join(f"{at} {(at + way) % 5}" for at in range(5) for way in (1, 4))
    states = built_and_run(here, BOARD / "network.c", STRICT, "20000 1 9 4 7 5" + everything * 20_000)
    errors = np.abs(np.array(states.split(), float).reshape(-1, 5) - 5.2).max(axis=1)[100:]
    assert 0.5 < (100 + np.argmax(errors > told["single"]["bound"])) / told["single"]["rounds"] < 2
    told = cli_json("generate", "scenario.toml", "--out", "c", "--single", "--set", "protocol.name=laplacian")
    assert told["single"]["holds"] and not told["warnings"] and told["message_bytes"] == 4


def test_without_a_compiler_it_still_generates_and_says_what_is_unchecked(here):
    file = write_scenario(here, ring(4, 10, noise=NOISE))
    told = cli(
        "generate", file, "--out", ".", "--single", env=os.environ | {"PATH": "/none", "CC": ""}
    ).stderr
    assert "single precision was not checked" in told and 'noise.share = "measurement"' in told
    assert subprocess.run(["cc", "-fsyntax-only", "minergy_law.c"], timeout=60).returncode == 0
