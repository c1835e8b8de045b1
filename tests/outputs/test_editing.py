import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pytest

import minergy
from tests.cli.in_process import command
from tests.support import NOISE, ROOT, WORKED_EXAMPLE, ring

RING = {"graph": "ring", "agents": 3}


@pytest.fixture(scope="module")
def validator():
    done = command("schema")
    assert not done.stderr
    schema = json.loads(done.stdout)
    checker = jsonschema.validators.validator_for(schema, default=None)
    checker.check_schema(schema)
    return checker(schema)


def test_the_shipped_and_the_recorded_scenarios_fit_the_schema(validator, eventful):
    shipped = [ROOT / "minergy/cli/demo.toml", *ROOT.glob("examples/**/*.toml")]
    for file in [*shipped, eventful.folder / "scenario.toml"]:
        assert not list(validator.iter_errors(tomllib.loads(file.read_text("utf-8")))), file


@pytest.mark.parametrize(
    "tables",
    [
        WORKED_EXAMPLE,
        ring(3, 10, noise={**NOISE, "link": [{"kind": "uniform", "bound": 1}, {"kind": "bias", "value": 1}]}),
        {"network": {"edges": [[1, 2]]}, "initial": {"state": [[0, 1], [2, 3]], "estimate": "measurement"}},
        {"network": {"file": "a.csv"}, "links": {"trace": {"file": "ping.txt"}, "loss": "lost"}},
        {"network": RING, "protocol": {"name": "mine:Law", "own": 1}},
    ],
)
def test_good_scenarios_fit_the_schema(validator, tables):
    assert not list(validator.iter_errors(tables))


@pytest.mark.parametrize(
    "tables",
    [
        {"network": {}},
        {"network": {**RING, "file": "a.gml"}},
        {"network": {**RING, "graph": "rign"}},
        {"network": {"edges": [["a"]]}},
        {"sead": 1},
        {"time": {"step": 0}},
        {"links": {"loss": 1.5}},
        {"protocol": {"gian": 2}},
        {"protocol": {"name": "laplace"}},
        {"noise": {"sensor": {"kind": "gaussian"}}},
        {"events": [{"kill": ["0"]}]},
        {"override": [{"protocol": {"G": 1}}]},
    ],
)
def test_the_schema_refuses_what_minergy_refuses(validator, tables):
    tables = {"network": RING, **tables}
    assert not validator.is_valid(tables)
    with pytest.raises(minergy.InputError):
        minergy.Scenario(**tables)


def test_bash_completes_commands_and_choices(tmp_path):
    script = """
        source <(minergy --show-completion; true)
        handler=$(complete -p minergy | sed -E 's/.*-F ([^ ]+).*/\\1/')
        offer() { COMP_WORDS=(minergy "$@"); COMP_CWORD=$#; $handler minergy; echo "${COMPREPLY[@]}"; }
        offer sim
        offer export run t.csv --table l
        offer run de
    """
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-c", script],
        env={**os.environ, "PATH": path, "HOME": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    # With nothing on offer, bash completes file names.
    assert done.stdout.splitlines() == ["simulate", "links", ""]
