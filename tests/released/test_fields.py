"""No JSON field of a release goes, turns null or changes its type. The samples never change."""

import json
from pathlib import Path

import pytest
import typer.main
from pytest import approx

import minergy
from minergy.cli import app
from tests.released import fields
from tests.released.fields import CASES, fields_in, fields_of
from tests.support import ring

SAMPLES = [json.loads(file.read_bytes()) for file in sorted(Path(__file__).with_name("samples").iterdir())]
# Wrong results that were corrected. This one was the floor without the coloured noise.
CORRECTED = {"coloured": {"predict.continuous.disagreement:number"}}
UNRELEASED = {"generate"}
BOUNDED = {"link": {"kind": "uniform", "bound": 0.1}}


def released(case):
    groups = (names for sample in SAMPLES for cases, names in sample.items() if case in cases.split())
    return set(" ".join(groups).split())


def broken(before, today):
    return sorted(before - today - {field.replace(":integer", ":number") for field in today})


@pytest.mark.parametrize("case", CASES)
def test_every_released_field_still_has_a_value_of_its_type(here, case):
    assert released(case) or case in UNRELEASED, "no release has a sample of this case"
    assert broken(released(case), fields_in(case)) == sorted(CORRECTED.get(case, ()))


@pytest.mark.parametrize(
    ("today", "missed"),
    [
        ({"bound": {"rate": 2, "new": 1}, "modes": [1]}, []),
        ({"bound": {}, "modes": [1]}, ["bound.rate:number"]),
        ({"bound": None, "modes": [1]}, ["bound.rate:number", "bound:object"]),
        ({"bound": {"rate": "0.5"}, "modes": [None]}, ["bound.rate:number", "modes[]:integer"]),
    ],
)
def test_the_check_finds_what_goes_turns_null_or_changes_type(today, missed):
    assert broken(fields_of({"bound": {"rate": 0.5}, "modes": [1]}), fields_of(today)) == missed


def test_every_command_with_json_and_every_stored_case_is_played():
    source, commands = Path(fields.__file__).read_text(), typer.main.get_command(app).commands
    with_json = [name for name, one in commands.items() if any("--json" in it.opts for it in one.params)]
    assert with_json and [name for name in with_json if f'"{name}"' not in source] == []
    assert {case for sample in SAMPLES for cases in sample for case in cases.split()} == set(
        CASES
    ) - UNRELEASED


@pytest.mark.parametrize("links", [{"loss": 0.2}, {"delay": 0.1}])
def test_spectrum_and_bound_are_those_of_perfect_links_and_say_so(links):
    scenario = minergy.Scenario(**ring(5, 100, noise=BOUNDED, protocol={"name": "laplacian"}))
    perfect, found = minergy.predict(scenario), minergy.predict(scenario.set({"links": links}))
    assert found.spectrum == perfect.spectrum and found.spectrum["slowest"][0] == approx([-1.381966, 0])
    assert found.bound == approx(perfect.bound) and found.rate != approx(perfect.rate, rel=0.05)
    assert found.sources["bound"] == found.sources["spectrum"] == "perfect links" != found.sources["rate"]
    assert found.notes[-1].startswith("bound and spectrum are for perfect links")
    assert "bound on the distance" in str(perfect) and "bound" not in str(found)


def test_a_summary_marks_its_figures_for_perfect_links_and_shows_none_beside_the_run():
    scenario = minergy.Scenario(**ring(4, 100, noise=BOUNDED))
    perfect, run = minergy.simulate(scenario), minergy.simulate(scenario.set({"links.loss": 0.5}))
    predicted, names = run.summary["predicted"], ("rate", "consensus", "disagreement", "drift", "wander")
    assert predicted["sources"] == dict.fromkeys(names, "perfect links") and not predicted["exact"]
    assert [predicted[name] for name in names] == [perfect.summary["predicted"][name] for name in names]
    assert "(measured" in str(perfect) and "(measured" not in str(run)
    assert [len(one.plot("disagreement").axes[0].lines) for one in (perfect, run)] == [3, 1]
