"""Each law and each kind of noise has one home, and no other code asks for it by name."""

import ast
import sys
from dataclasses import fields
from pathlib import Path
from typing import get_args

import pytest

from minergy.analysis.laws import THEORIES
from minergy.model.laws import BUILT_IN
from minergy.model.laws.declarations import Law
from minergy.model.noise.kinds import KINDS
from minergy.readers.tables.schema import TableFile
from minergy.scenario.schema import noise as schema
from tests.support import ROOT

PACKAGE = ROOT / "minergy"


def mentions(source):
    """Names, imports and whole strings. A name inside a sentence is text for users."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute):
            yield f".{node.attr}"


def files_naming(names):
    files = {path.relative_to(PACKAGE).as_posix(): path.read_text() for path in PACKAGE.rglob("*.py")}
    return {name for name, source in files.items() if names & set(mentions(source))}


def file_of(thing):
    return Path(sys.modules[thing.__module__].__file__).relative_to(PACKAGE).as_posix()


def test_every_way_of_asking_for_a_name_is_seen():
    asking = [
        'x == "a"',
        'x in ("b", "a")',
        "from m import A",
        "import m",
        "m.A",
        'match x:\n case "a": pass',
    ]
    assert all({"a", "m.A", "m", ".A"} & set(mentions(source)) for source in asking)
    assert "a" not in set(mentions('warn("use a or b")'))


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_law_is_named_only_in_its_own_files_and_the_two_tables(name):
    law, theory = BUILT_IN[name], THEORIES.get(name)
    names = {name, law.__module__, f".{law.__name__}", f"minergy.model.laws.{law.__name__}"}
    homes = {"model/laws/__init__.py", "analysis/laws/__init__.py"}
    homes |= {file_of(one) for one in BUILT_IN.values() if issubclass(one, law)}
    if theory:
        names |= {theory.__module__, f"minergy.analysis.laws.{theory.__name__}"}
        homes.add(file_of(theory))
    assert {"model/laws/__init__.py"} <= files_naming(names) <= homes


def test_no_code_asks_for_a_family_of_laws():
    bases = {base for law in BUILT_IN.values() for base in law.__mro__ if issubclass(base, Law)}
    families = {base.__module__ for base in bases} - {Law.__module__}
    assert all(file.startswith("model/laws/") for file in files_naming(families))


# Calibration fits four of the kinds to a log, and writes them into a scenario for its user.
CALIBRATION = ("analysis/calibration/", "outputs/calibration_text.py", "outputs/report/sensor_fit.py")
HOMONYMS = {"uniform": {"scenario/schema/tables.py"}}  # initial.state has such a key


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_of_noise_is_named_only_in_its_class_and_the_schema(kind):
    source = KINDS[kind]
    found = files_naming({kind, f"{source.__module__}.{source.__name__}", f".{source.__name__}"})
    found = {file for file in found - HOMONYMS.get(kind, set()) if not file.startswith(CALIBRATION)}
    assert found == {file_of(source), "scenario/schema/noise.py"}


def test_the_schema_and_the_model_have_the_same_kinds_with_the_same_keys():
    tables = {get_args(tagged)[0] for tagged in get_args(schema._Tagged)}
    tables = {
        get_args(one.model_fields["kind"].annotation)[0]: one
        for one in tables
        if not issubclass(one, TableFile)
    }
    assert set(tables) == set(KINDS)
    for kind, source in KINDS.items():
        if "from_keys" not in vars(source):
            assert {field.name for field in fields(source)} == set(tables[kind].model_fields) - {"kind"}
