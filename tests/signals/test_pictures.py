"""The figures, the report, the tables and the live page show the signals' mean."""

import numpy as np
import pytest
from pytest import approx

import minergy
from minergy import Scenario
from minergy.outputs.verdict_text import findings
from tests.rigs.pages import observed_tab, shows, watching
from tests.signals.cases import ADMM, MIXED
from tests.support import ring


@pytest.fixture(scope="module")
def result():
    script = [{"at": 10, "kill": ["2"]}]
    tables = ring(
        4, 400, protocol={**ADMM, "forget": 1}, signal=MIXED, events=script, convergence={"tolerance": 1}
    )
    return minergy.simulate(Scenario(**tables))


@pytest.mark.parametrize("kind", ["convergence", "states", "estimates"])
def test_a_figure_draws_the_mean_of_the_live_agents_signals(result, kind):
    figure = result.plot(kind)
    assert "signals' mean" in [text.get_text() for text in figure.legends[0].get_texts()]
    mean = np.nanmean(result.signals[..., 0], axis=1)
    assert any(np.array_equal(line.get_ydata(), mean) for line in figure.axes[0].lines)


def test_the_report_and_the_tables_have_them(result, tmp_path):
    page = result.report(tmp_path / "report.html").read_text("utf-8")
    assert "signals' mean</text>" in page and "from the mean of the live agents' signals" in page
    assert result.plot("tracking").axes[0].lines[1].get_ydata()[-1] == approx(
        result.summary["tracking_error"]["final"]
    )
    assert result.to_dataframe("wide")["signal_3"].tolist() == result.signals[:, 3, 0].tolist()


@pytest.mark.browser
def test_the_live_page_draws_it_with_the_states(browser, result):
    with watching(result.folder) as server:
        tab = observed_tab(browser)
        tab.goto(server.url)
        shows(tab, "#signal-mean", "signals' mean")
        shows(tab, "#spread-title", "Largest error")
        assert tab.inner_text("#verdict") == findings(result.summary)
        drawn = tab.evaluate("() => [...document.querySelector('#states-chart .plot').data.at(-1).y]")
        assert drawn[-1] == approx(result.summary["final"]["signal_mean"][0]) and tab.complaints == []
