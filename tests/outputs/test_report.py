import html
import json
import re
import subprocess
import sys

import numpy as np
import pytest

import minergy
from minergy.outputs.report import listings
from minergy.outputs.report.history import History
from minergy.outputs.verdict_text import verdict
from minergy.recording.files import streams
from minergy.recording.reading.reader import Recording
from tests.cli.in_process import command
from tests.rigs.pages import observed_tab
from tests.support import ring


def words_of(page):
    return html.unescape(re.sub(r"<[^>]*>", " ", page.read_text("utf-8")))


@pytest.mark.browser
def test_the_page_opens_offline_with_names_as_typed_and_fits_a_phone(altered, browser):
    run = altered(name="<img src=x>", warnings=["</p><script>alert(1)</script>"])
    address, tab = run.report().as_uri(), observed_tab(browser)
    tab.goto(address, wait_until="networkidle")

    def texts(selector):
        return tab.locator(selector).all_text_contents()

    assert (tab.complaints, tab.addresses) == ([], [address])
    assert tab.locator("script, img").count() == 0
    assert texts("h1") == ["<img src=x>"]
    assert texts("#verdict") == [verdict(run.summary)]
    assert texts("#agents td:first-child") == run.names
    assert texts("#scenario pre") == [(run.folder / "scenario.toml").read_text("utf-8")]
    assert texts("nav a") == texts("h2")
    for figure in ("states", "estimates", "paths", "network"):
        assert set(run.names) <= set(texts(f"#{figure} svg text"))
        assert tab.locator(f"#{figure} svg:visible").bounding_box()["height"] > 200
    assert "predicted floor, 0.5" in texts("#disagreement svg text")
    assert 'agent "$x^$" killed at 1 s' in texts("#states svg text")

    tab.set_viewport_size({"width": 360, "height": 700})
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    boxes = [figure.bounding_box() for figure in tab.locator("figure svg:visible").all()]
    assert len(boxes) == tab.locator("figure:visible").count() > 4
    assert all(0 <= box["x"] < box["x"] + box["width"] <= 360 for box in boxes)
    assert min(label.bounding_box()["height"] for label in tab.locator("#states text:visible").all()) > 8


def test_the_terminal_shows_names_as_typed(eventful):
    shown = command("graph", eventful.folder / "graph.json").stdout
    assert all(f'"{name}"' in shown for name in eventful.names)


def test_the_tables_hold_each_agents_last_values_and_the_worst_link_first(eventful):
    recording = Recording(eventful.folder)
    agents, links = listings.agents(History(recording)), listings.links(recording)
    fates = dict(zip(*agents.words.values(), strict=True))
    assert (fates["<script>"], fates["$x^$"], fates["007"]) == ("down after 5 s", "up again", "up")
    assert agents.numbers["final state"][0] == "({:.6g}, {:.6g})".format(*eventful.states[50, 0])
    assert (links.words["from"][0], links.words["to"][0]) == ("_x", "007")
    assert links.numbers["mean age (ms)"][0] == "300"


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # a busy machine overruns
def test_a_real_time_run_shows_latency_on_the_clock():
    result = minergy.run(minergy.Scenario(**ring(3, 10, step=0.05, mode="realtime")))
    words = words_of(result.report())
    assert "median latency (ms)" in words
    assert f"{1000 * result.links['latency_p99'][0]:.4g}" in words


def test_figures_are_saved_without_pyplot_or_plug_ins(here):
    (here / "own_law.py").write_text(
        "from minergy.model.laws import BUILT_IN\nclass Law(BUILT_IN['laplacian']): pass\n"
    )
    minergy.simulate(minergy.Scenario(**ring(1, 5, protocol={"name": "own_law:Law"})), "run")
    for copy in here.rglob("own_law.py"):
        copy.write_text("raise SystemExit('the plug-in was imported')")
    script = (
        "import sys, minergy.cli; sys.modules['matplotlib.pyplot'] = None; "
        "minergy.open_run('run').export('t.npz'); minergy.cli.main()"
    )
    arguments = ["report", "run", "--figures", "paper", "--format", "pdf", "--json"]
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, timeout=200, check=True
    )
    said = json.loads(done.stdout)
    assert "the disagreement is zero throughout" in words_of(here / said["report"])
    assert [(here / file).read_bytes()[:4] for file in said["figures"]] == [b"%PDF"] * 5
    assert "--overwrite" in command(*arguments, status=2).stderr


def test_only_the_runs_own_page_is_replaced_unasked(eventful, tmp_path):
    (tmp_path / "page.html").write_text("mine")
    with pytest.raises(minergy.InputError, match="overwrite"):
        eventful.report(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text() == "mine"


def test_a_crash_before_the_first_row_has_a_page(altered):
    crashed = altered(["*.arrows"], status="running")
    (crashed.folder / "report.html").write_text("stale")
    words = words_of(crashed.report())
    assert "Interrupted at 0 s" in words
    assert "no step was recorded" in words


def test_a_torn_trace_is_drawn_as_far_as_it_goes():
    folder = (whole := minergy.simulate(minergy.Scenario(**ring(3, 1000)))).folder
    (folder / "summary.json").write_text(json.dumps(whole.summary | {"status": "running"}))
    (folder / "trace.arrows").write_bytes((folder / "trace.arrows").read_bytes()[:-100])
    torn = minergy.open_run(folder)
    assert 1 < len(torn.rounds) < 1001
    np.testing.assert_array_equal(torn.plot().axes[1].lines[0].get_ydata(), torn.spread)


def test_a_thousand_agents_in_pure_noise_with_countless_events_fit_in_five_megabytes():
    result = minergy.simulate(minergy.Scenario(**ring(1000, 2, links={"loss": 0.3})))
    folder, random = result.folder, np.random.default_rng(1)
    trace = streams.Stream(folder / "trace.arrows")
    for rounds in np.split(np.arange(0, 1_000_000, 5000), 5):
        values = random.normal(size=(2, len(rounds), 1, 1000))
        trace.write(streams.Rows(rounds, *random.random((2, len(rounds))), *values).columns())
    trace.close()
    sizes = {"trace.arrows": {"bytes": trace.size}}
    (folder / "summary.json").write_text(json.dumps(result.summary | {"rounds": 995_000, "files": sizes}))
    faults = ({"event": "stalled", "agent": "1", "rounds": 3, "time": at * 9.9} for at in range(10_000))
    (folder / "events.jsonl").write_text("".join(json.dumps(fault) + "\n" for fault in faults))
    page = minergy.open_run(folder).report()
    assert page.stat().st_size < 5_000_000
    assert "10,000 stalled" in words_of(page)
