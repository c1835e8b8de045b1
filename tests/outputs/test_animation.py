import numpy as np
import pytest
from PIL import Image, ImageSequence

import minergy
from tests.cli.in_process import command, command_json
from tests.support import ring


def frames_of(file):
    with Image.open(file) as film:
        return [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(film)]


def test_robots_move_while_the_curves_unfold(altered, here):
    written = command_json("report", altered().folder, "--animation", "slides/run.gif")
    frames = frames_of(written["animation"])
    assert len(frames) == 61 and frames[0].shape == (675, 1200, 3)
    network, charts = np.s_[80:560, :500], np.s_[80:, 600:]
    assert (frames[0][network] != frames[20][network]).any()
    ink = [(frame[charts].min(axis=2) < 180).sum() for frame in frames[::15]]
    assert ink == sorted(set(ink))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # it has not agreed
def test_a_file_is_not_replaced_unasked_and_nothing_is_written_for_a_bad_name(here):
    minergy.simulate(minergy.Scenario(**ring(3, 3)), "run")
    (here / "mine.gif").write_text("mine")
    assert "ends in .gif" in command("report", "run", "--animation", "run.mp4", status=2).stderr
    assert "--overwrite" in command("report", "run", "--animation", "mine.gif", status=2).stderr
    assert (here / "mine.gif").read_text() == "mine" and not (here / "run/report.html").exists()
    command("report", "run", "--animation", "mine.gif", "--overwrite")
    assert len(frames_of("mine.gif")) == 4


@pytest.mark.parametrize(("name", "said"), [("trace", "of its 60 rounds"), ("deliveries", "is damaged")])
def test_a_recording_that_is_cut_short_is_not_animated_and_its_report_warns(altered, here, name, said):
    file = altered().folder / f"{name}.arrows"
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    assert said in command("report", file.parent, "--animation", "run.gif", status=2).stderr
    assert said in command("report", file.parent).stderr
    assert said in (file.parent / "report.html").read_text("utf-8")
