"""What people read in a terminal."""

import os
import re

import pytest
import typer.main

from minergy.cli import app
from tests.support import NOISE, cli, cli_json, ring, write_scenario

RESIDUE = re.compile(r"\de-(1[2-9]|[2-9]\d|\d{3})")


def shown(*arguments, columns=80, **options):
    done = cli(*arguments, env={**os.environ, "COLUMNS": str(columns)}, **options)
    assert max(map(len, (done.stdout + done.stderr).splitlines())) <= columns
    return done.stdout


@pytest.mark.parametrize("columns", [50, 80])
def test_a_verdict_is_wrapped_between_words_and_keeps_names_whole(here, columns):
    names = ["a b c d e f g h i", "j k l m n o p q r", "s", "t"]
    tables = ring(4, 300, noise=NOISE, events=[{"at": 1, "kill": names[:2]}])
    tables["network"] = {"edges": [[name, names[at - 1]] for at, name in enumerate(names)]}
    command = "simulate", write_scenario(here, tables), "--no-plot", "--out", "run", "--overwrite"
    whole, wrapped = cli(*command).stdout.splitlines()[0], shown(*command, columns=columns)
    assert len(whole) > 80
    assert wrapped.split()[: len(whole.split())] == whole.split()
    assert all(f'"{name}"' in wrapped for name in names[:2])


def test_help_has_every_commands_whole_summary():
    words = " ".join(shown("--help").replace("│", " ").split())
    commands = typer.main.get_command(app).commands
    assert len(commands) > 10
    assert [name for name, one in commands.items() if f"{name} {one.callback.__doc__}" not in words] == []


def test_a_comparison_fits_the_terminal_and_loses_no_figure(here):
    file = write_scenario(here, ring(4, 100, noise=NOISE))
    varied = "--vary", "protocol.name=minimum-energy,laplacian,push-sum", "--vary", "links.loss=0,0.25"
    command = "compare", file, *varied, "--seeds", 2, "--jobs", 1, "--out", "out", "--overwrite"
    narrow, wide = (re.findall(r"[\d.]+ ± [\d.]+", shown(*command, columns=width)) for width in (80, 200))
    assert len(wide) >= 12 and sorted(narrow) == sorted(wide)


@pytest.mark.parametrize(
    "command",
    [
        ["simulate", "--no-plot"],
        ["predict"],
        ["predict", "--set", "links.loss=0.2"],
        ["compare", "--vary", "protocol.name=laplacian,push-sum,filtered-admm", "--seeds", 2, "--jobs", 1],
    ],
    ids=lambda command: " ".join(map(str, command)),
)
def test_what_rounding_leaves_is_not_printed_as_a_result(here, command):
    file = write_scenario(here, ring(4, 3000, initial={"state": [-0.3, 0.1, 0.7, -0.5]}))
    assert not RESIDUE.search(cli(command[0], file, *command[1:]).stdout)


def test_small_states_and_small_noise_are_no_residue(here):
    small = {"initial": {"state": [1e-15, 2e-15, 6e-15]}, "protocol": {"name": "laplacian"}}
    assert " on 3e-15;" in cli("simulate", write_scenario(here, ring(3, 300, **small)), "--no-plot").stdout
    faint = ring(3, 3000, noise={"link": {"kind": "gaussian", "std": 1e-12}}, protocol={"name": "laplacian"})
    command = "simulate", write_scenario(here, faint), "--no-plot"
    assert f"{cli_json(*command)['steady']['disagreement']:.4g} over the second half" in cli(*command).stdout


def test_an_agreed_value_has_the_digits_that_its_tolerance_needs(here):
    clocks = {
        "initial": {"state": [1.7e9 + 0.1, 1.7e9 + 0.2, 1.7e9 + 0.6]},
        "protocol": {"name": "laplacian"},
    }
    assert (
        " on 1700000000.3;"
        in cli("simulate", write_scenario(here, ring(3, 300, **clocks)), "--no-plot").stdout
    )
