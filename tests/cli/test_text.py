"""What people read in a terminal."""

import os
import re
from unittest import mock

import pytest
import typer.main

from minergy.cli import app
from tests.cli.in_process import command, command_json
from tests.support import NOISE, ring, write_scenario

RESIDUE = re.compile(r"\de-(1[2-9]|[2-9]\d|\d{3})")


def shown(*arguments, columns=80):
    with mock.patch.dict(os.environ, COLUMNS=str(columns)):
        done = command(*arguments)
    assert max(map(len, (done.stdout + done.stderr).splitlines())) <= columns
    return done.stdout


@pytest.mark.parametrize("columns", [50, 80])
def test_a_verdict_is_wrapped_between_words_and_keeps_names_whole(here, columns):
    names = ["a b c d e f g h i", "j k l m n o p q r", "s", "t"]
    tables = ring(4, 300, noise=NOISE, events=[{"at": 1, "kill": names[:2]}])
    tables["network"] = {"edges": [[name, names[at - 1]] for at, name in enumerate(names)]}
    arguments = "simulate", write_scenario(here, tables), "--no-plot", "--out", "run", "--overwrite"
    whole, wrapped = command(*arguments).stdout.splitlines()[0], shown(*arguments, columns=columns)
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
    arguments = "compare", file, *varied, "--seeds", 2, "--jobs", 1, "--out", "out", "--overwrite"
    narrow, wide = (re.findall(r"[\d.]+ ± [\d.]+", shown(*arguments, columns=width)) for width in (80, 200))
    assert len(wide) >= 12 and sorted(narrow) == sorted(wide)


@pytest.mark.parametrize(
    "arguments",
    [
        ["simulate", "--no-plot"],
        ["predict"],
        ["predict", "--set", "links.loss=0.2"],
        ["compare", "--vary", "protocol.name=laplacian,push-sum,filtered-admm", "--seeds", 2, "--jobs", 1],
    ],
    ids=lambda arguments: " ".join(map(str, arguments)),
)
def test_what_rounding_leaves_is_not_printed_as_a_result(here, arguments):
    file = write_scenario(here, ring(4, 3000, initial={"state": [-0.3, 0.1, 0.7, -0.5]}))
    assert not RESIDUE.search(command(arguments[0], file, *arguments[1:]).stdout)


def test_small_states_and_small_noise_are_no_residue(here):
    small = {"initial": {"state": [1e-15, 2e-15, 6e-15]}, "protocol": {"name": "laplacian"}}
    assert (
        " on 3e-15;" in command("simulate", write_scenario(here, ring(3, 300, **small)), "--no-plot").stdout
    )
    faint = ring(3, 3000, noise={"link": {"kind": "gaussian", "std": 1e-12}}, protocol={"name": "laplacian"})
    arguments = "simulate", write_scenario(here, faint), "--no-plot"
    assert f"{command_json(*arguments)['steady']['disagreement']:.4g} ± " in command(*arguments).stdout


def test_an_agreed_value_has_the_digits_that_its_tolerance_needs(here):
    clocks = {
        "initial": {"state": [1.7e9 + 0.1, 1.7e9 + 0.2, 1.7e9 + 0.6]},
        "protocol": {"name": "laplacian"},
    }
    assert (
        " on 1700000000.3;"
        in command("simulate", write_scenario(here, ring(3, 300, **clocks)), "--no-plot").stdout
    )


def test_a_run_that_played_no_round_has_measured_nothing(here):
    file = write_scenario(here, ring(3, 50, noise=NOISE))
    nobody_comes = "coordinate", file, "--bind", "127.0.0.1:0", "--wait", 0, "--no-plot"
    printed = command(*nobody_comes, status=1).stdout
    assert printed.startswith("Failed after 0 s") and "agreed value" in printed
    assert "measured" not in printed and "second half" not in printed
