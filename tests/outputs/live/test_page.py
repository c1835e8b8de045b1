"""The live page in Chromium."""

import os
import shutil
import signal

import pytest

import minergy
from minergy.outputs.live.access import TOKEN_VARIABLE
from minergy.outputs.verdict_text import findings
from tests.outputs.conftest import NAMES
from tests.recording.test_samples import FORMAT_1
from tests.rigs.hosts import ending
from tests.rigs.pages import observed_tab, proxy_to, shows, watching
from tests.support import NOISE, alive, events, ring, started, wait_for, write_scenario

pytestmark = pytest.mark.browser

# Every text that the page has shown beside its status, kept in the page itself, which a reload would lose.
_KEEP_WHAT_IS_SHOWN = """() => {
    window.shown = new Set();
    const text = (id) => document.getElementById(id).textContent;
    const keep = () => shown.add(["status", "agents", "troubles"].map(text).join(" | "));
    new MutationObserver(keep).observe(document.body, { subtree: true, childList: true });
}"""


def opened(browser, server, **options):
    tab = observed_tab(browser, **options)
    tab.goto(server.url)
    tab.evaluate(_KEEP_WHAT_IS_SHOWN)
    return tab


def assert_quiet_and_at_home(tab, server):
    assert tab.complaints == []
    assert [address for address in tab.addresses if not address.startswith(server.url)] == []
    assert tab.addresses.count(server.url) == 1


def drawn(tab, selector):
    """How many strokes that path of the network has."""
    return tab.locator(f"#network {selector}").get_attribute("d").count("M")


@pytest.mark.slow
def test_it_follows_a_real_time_run_from_before_its_start_to_its_end(browser, here):
    script = [{"at": 1, "kill": ["4"]}, {"at": 1, "cut": [["0", "1"]]}]
    tables = ring(5, 240, step=0.05, mode="realtime", noise=NOISE, events=script)
    tables["network"]["graph"] = "complete"
    (here / "runs").mkdir()
    with watching("runs") as server:
        tab = opened(browser, server)
        shows(tab, "#verdict", "Waiting for a run")
        with started("run", write_scenario(here, tables), "--json", "--no-plot") as run:
            shows(tab, "#status", "Completed")
            summary = ending(run)
        assert 'Running | 4 of 5 | agent "4" killedlink "0" – "1" cut' in tab.evaluate("() => [...shown]")
        assert tab.inner_text("#verdict") == findings(summary)
        assert tab.inner_text("#time") == "12 s"
        assert (drawn(tab, "[data-agents=down]"), drawn(tab, "[data-links=cut]")) == (2, 2)
        shows(tab, "#events", 'agent "4" killed1 s')
        shows(tab, "#levels", "predicted floor 0.")
        assert_quiet_and_at_home(tab, server)


def test_it_outlives_its_server_an_agent_and_the_run_and_goes_on_to_a_recording_of_format_1(browser, here):
    file, folder = write_scenario(here, ring(4, 6000, step=0.05, mode="realtime")), here / "runs/first"
    with started("run", file, "--out", folder) as run:
        wait_for(lambda: events(folder, "started"))
        with watching("runs") as server:
            tab = opened(browser, server)
            shows(tab, "#status", "Running")
            assert tab.complaints == []
        shows(tab, "#status", "No server")
        assert tab.is_visible("#offline")
        pids = {event["agent"]: event["pid"] for event in events(folder, "joined")}
        os.kill(pids["2"], signal.SIGKILL)
        with watching("runs") as again:
            shows(tab, "#troubles", 'agent "2" lost')
            assert (again.url, tab.is_visible("#offline")) == (server.url, False)
            # Chromium itself logs each request that found no server, and no page can prevent that.
            assert all(one.startswith("Failed to load resource: net::ERR_") for one in tab.complaints)
            tab.complaints.clear()

            run.kill()
            shows(tab, "#status", "Crashed")
            shows(tab, "#verdict", 'Agent "2" was lost.')
            wait_for(lambda: not alive(pids.values()))

            shutil.copytree(FORMAT_1 / "run", here / "copy", copy_function=shutil.copyfile)
            (here / "copy").rename(here / "runs/second")
            shows(tab, "#status", "Completed")
            tab.locator("#slider").fill("10")
            shows(tab, "#troubles", 'agent "b" killed')
            assert_quiet_and_at_home(tab, again)


def test_it_is_played_back_and_read_by_keyboard_and_pointer_with_names_as_typed(browser, altered):
    run = altered(name="<img src=x onerror=alert(1)>", warnings=["</li><script>alert(1)</script>"])
    with watching(run.folder) as server:
        tab = opened(browser, server)
        shows(tab, "#status", "Completed")
        assert tab.inner_text("h1") == run.summary["name"]
        assert tab.text_content("#warnings li") == run.summary["warnings"][0]
        tab.select_option("#placing", "graph")
        assert sorted(tab.locator("#network text").all_text_contents()) == sorted(NAMES)

        tab.locator("#events button", has_text='link "[red]" – "_x" cut').press("Enter")
        shows(tab, "#time-remark", "round 30 of")
        tab.locator("#slider").press("ArrowRight")
        shows(tab, "#time-remark", "round 31 of")
        assert tab.inner_text("#spread") == f"{run.spread[31]:.3g}"
        assert (drawn(tab, "[data-agents=down]"), drawn(tab, "[data-links=cut]")) == (0, 2)

        tab.locator("#network").press("ArrowRight")
        state = "state ({:.5g}, {:.5g})".format(*run.states[31, 0])
        shows(tab, "#network-tip", f'Agent "<script>"{state}')
        tab.keyboard.press("ArrowDown")
        shows(tab, "#network-tip", '→ "<script>"lost ')
        shows(tab, "#announcement", "mean age 100 ms")
        label = tab.locator("#network text", has_text="東京").bounding_box()
        tab.mouse.move(label["x"] + label["width"] / 2, label["y"] + label["height"] + 7)
        shows(tab, "#network-tip", 'Agent "東京😀"')

        tab.keyboard.press(" ")
        shows(tab, "#time-remark", "round 60 of")
        assert (tab.inner_text("#play"), tab.inner_text("#troubles")) == ("Play", 'agent "<script>" killed')
        assert tab.locator("img, body script").count() == 0
        assert_quiet_and_at_home(tab, server)

        phone = opened(browser, server, viewport={"width": 320, "height": 640}, color_scheme="dark")
        shows(phone, "#status", "Completed")
        assert phone.evaluate("() => document.documentElement.scrollWidth") == 320
        paper = "() => getComputedStyle(document.body).backgroundColor"
        assert phone.evaluate(paper) != tab.evaluate(paper)
        phone.click("#theme")
        assert phone.evaluate(paper) == tab.evaluate(paper)
        assert_quiet_and_at_home(phone, server)


def test_a_thinned_run_is_stepped_by_its_kept_rounds_and_a_close_up_shows_no_residue(browser, here):
    script = [{"at": 3.3, "cut": [["0", "1"]]}]
    tables = ring(4, 9005, record={"every": 10}, events=script, protocol={"name": "laplacian"})
    minergy.simulate(minergy.Scenario(**tables), "run")
    with watching("run") as server:
        tab = opened(browser, server)
        shows(tab, "#time-remark", "round 9,005 of 9,005; one in 10 is kept")
        with tab.expect_response(lambda response: "close=1" in response.url):
            tab.select_option("#span", "close")
        shows(tab, "#spread-chart", "The spread is zero")
        assert tab.inner_text("#states-remark") == ""
        tab.locator("#events button").click()
        shows(tab, "#time-remark", "round 40 of")
        assert drawn(tab, "[data-links=cut]") == 2
        tab.locator("#slider").press("ArrowLeft")
        shows(tab, "#time-remark", "round 30 of")
        assert drawn(tab, "[data-links=cut]") == 0
        tab.locator("#slider").press("End")
        shows(tab, "#time-remark", "round 9,005 of")
        assert_quiet_and_at_home(tab, server)


def test_it_works_under_a_proxys_prefix_and_sets_no_cookie(browser, eventful):
    token = "a-token-of-my-own"
    with (
        watching(eventful.folder, env={**os.environ, TOKEN_VARIABLE: token}) as server,
        proxy_to(server.url, "/user/me/proxy/8000") as outside,
    ):
        tab = observed_tab(browser)
        tab.goto(f"{outside}/{token}")
        shows(tab, "#status", "Completed")
        assert tab.url == f"{outside}/{token}/" and (tab.complaints, tab.context.cookies()) == ([], [])
        assert [address for address in tab.addresses if not address.startswith(f"{outside}/{token}")] == []
        assert tab.goto(f"{outside}/view").status == 403
