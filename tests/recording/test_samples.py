"""What a release stored must open, whole, in every later one. The samples and these figures never change."""

from pathlib import Path

import numpy as np
import pytest

import minergy
from tests.support import assert_same_trace

FORMAT_1 = Path(__file__).with_name("samples") / "format-1"


@pytest.mark.parametrize("file", ["given.toml", "run/scenario.toml"])
def test_a_scenario_of_format_1_gives_the_same_run(file):
    final = minergy.simulate(FORMAT_1 / file).states[-1, 3]
    assert final == pytest.approx([5.496161486483951, -4.254283531169554], abs=1e-9)


def test_a_recording_of_format_1_opens_replays_and_reports(tmp_path):
    result = minergy.open_run(FORMAT_1 / "run")
    assert result.names == ["a", "b", "c", "São Paulo"]
    assert (result.summary["mode"], result.states.shape) == ("realtime", (41, 4, 2))
    assert result.states[-1, 3].tolist() == [5.476380490769988, -4.160117346269229]
    assert np.isnan(result.states[7:24, 1]).all()
    assert {"killed", "restarted", "partitioned", "healed"} < {event["event"] for event in result.events}
    assert (result.links["latency_median"] > 0).all()
    assert_same_trace(minergy.replay(result), result)
    assert "São Paulo" in result.report(tmp_path / "report.html").read_text("utf-8")
