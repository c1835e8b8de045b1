"""The tutorial, typed in as it stands. Its last step is among the tests of Docker.

Following it checks the output that it quotes. The tests check what its sentences say.
"""

import csv
import re
import tomllib

import numpy as np
import pytest
from PIL import Image

import minergy
from tests.rigs.manual import TUTORIAL, Reader, assert_quoted, text
from tests.support import ROOT

LAWS = ("laplacian", "minimum-energy", "filtered-admm")


def test_the_tutorial_does_what_it_says(here):
    """One test, so that parallel workers do not each follow the page."""
    reader = Reader(here)
    printed = {heading: reader.follow(heading) for heading in reader.steps if "cluster" not in heading}

    _check_the_first_runs(here)
    laplacian = _check_the_comparison(here)
    _check_the_tuned_law(here, laplacian)
    assert printed["Run it as processes"].splitlines()[0] in printed["Tune"].splitlines()
    assert minergy.open_run("processes").summary["backend"] == "processes"
    pictures = re.findall(r'!\[.*\]\((\S+) "(.*)"\)', text(TUTORIAL))
    assert len(pictures) == text(TUTORIAL).count("![") > 0
    for shown, made in pictures:
        with Image.open(ROOT / "docs" / shown) as on_the_page, Image.open(made) as drawn:
            assert on_the_page.size == pytest.approx(drawn.size, rel=0.05)


def said(sentence, number):
    """The number, provided that the page still has the sentence which says it."""
    assert sentence in " ".join(text(TUTORIAL).split())
    return number


def _check_the_first_runs(here):
    (demo,) = map(minergy.open_run, here.glob("runs/*"))
    assert len({event["pid"] for event in demo.events if event["event"] == "joined"}) == said(
        "started twelve processes", 12
    )
    assert demo.summary["tolerance"] == pytest.approx(said("5% of the spread", 0.05) * demo.spread[0])
    assert (here / "demo.toml").is_file() and (here / "perfect/report.html").is_file()

    perfect = minergy.open_run("perfect")
    shrunk = np.interp(10, perfect.times, perfect.spread) / np.interp(5, perfect.times, perfect.spread)
    assert shrunk == pytest.approx(said("about a third every five seconds", 1 / 3), rel=0.2)
    assert round(minergy.open_run("lossy").settling_time) == said("they now take 17 seconds", 17)


def _check_the_comparison(here):
    """Gives the Laplacian's row."""
    with (here / "laws/compare.csv").open() as file:
        rows = {row["protocol.name"]: row for row in csv.DictReader(file)}
    measures = ("runs", "disagreement", "settling_time", "error")
    laplacian, default, admm = ({key: float(rows[law][key]) for key in measures} for law in LAWS)

    assert default["runs"] == said("each variant ten times", 10)
    ratios = [default[key] / laplacian[key] for key in ("disagreement", "settling_time")]
    claim = said("a fifth of that disagreement, and takes three times as long", [1 / 5, 3])
    assert ratios == pytest.approx(claim, rel=0.1)
    assert laplacian["settling_time"] < admm["settling_time"] < default["settling_time"]
    assert admm["error"] < min(default["error"], laplacian["error"])
    return laplacian


def _check_the_tuned_law(here, laplacian):
    gain = tomllib.loads((here / "tuned.toml").read_text())["protocol"]["gain"]
    assert gain == pytest.approx(said("from 1 to about 2.5", 2.5), rel=0.1)

    tuned = minergy.open_run("simulated")
    assert tuned.settling_time == pytest.approx(said("agree in about two seconds", 2), rel=0.25)
    assert tuned.settling_time < laplacian["settling_time"]
    share = tuned.summary["steady"]["disagreement"] / laplacian["disagreement"]
    assert share == pytest.approx(said("about half of its disagreement", 0.5), rel=0.2)
    floor = tuned.summary["floor"]["spread"]
    assert floor > minergy.open_run("lossy").summary["floor"]["spread"]
    assert np.ptp(tuned.states.mean(axis=1)) > 3 * floor, "the agents wander together"


@pytest.mark.parametrize("quote", ["Agreed after 3 s", "Split after 2 s", "Agreed after", "b\nAgreed ..."])
def test_a_wrong_quotation_is_noticed(quote):
    output = "Agreed after 2 s\n  a  1,200\nb\n"
    assert_quoted("Agreed after 2.01 ...\n  ...\na 1,200", output, 0.01)
    with pytest.raises(AssertionError):
        assert_quoted(quote, output, 0.01)
