"""What `minergy calibrate` prints and writes, and how it merges into a scenario."""

import tomllib

import pytest

import minergy
from tests.analysis.calibration.logs import about, readings, spikes, white, write_log
from tests.cli.in_process import command, command_json
from tests.rigs.manual import blocks, run_commands
from tests.support import cli, ring, write_scenario

NAMES = ['a"$\\frac$', "b\x1b[31m", "[c]\nloss = 1"]


def test_it_prints_and_writes_the_same_toml_and_replaces_no_file_unasked(here):
    log = write_log(
        here, readings(1000, [white(0.3), spikes(0.05, 3.0, 6.0)], 0.5), header="time (s),$\\bad{$"
    )
    printed = cli("calibrate", log, "--out", "noise.toml").stdout
    written = (here / "noise.toml").read_text()
    assert printed.endswith(written) and (here / "noise.png").read_bytes().startswith(b"\x89PNG")
    minergy.Scenario(**ring(3, 10), **tomllib.loads(written))

    (here / "noise.toml").unlink()
    assert "noise.png: exists" in command("calibrate", log, "--out", "noise.toml", status=2).stderr
    found = command_json("calibrate", log, "--out", "noise.toml", "--overwrite", "--no-plot")
    assert found == {**minergy.calibrate(log).to_dict(), "file": "noise.toml", "picture": None}
    assert found["tables"] == tomllib.loads(written) and found["sensor_std"] and found["process_intensity"]


def test_a_refused_log_leaves_nothing_behind(here):
    assert "too short" in command("calibrate", write_log(here, [1, 2, 4]), status=2).stderr
    assert [path.name for path in here.iterdir()] == ["log.csv"]


def test_names_stay_text(here):
    edges = [[NAMES[0], NAMES[1]], [NAMES[1], NAMES[2]]]
    overrides = [{"link": NAMES[:2], "links": {"loss": 0.7}}, {"link": NAMES[:0:-1], "links": {"delay": 0.2}}]
    minergy.simulate(minergy.Scenario({"edges": edges}, time={"duration": 50}, override=overrides), "run")
    assert "\x1b" not in command("calibrate", "run", "--out", "links.toml").stdout
    written = tomllib.loads((here / "links.toml").read_text())
    assert sorted(one["link"] for one in written["override"]) == sorted(one["link"] for one in overrides)
    assert (
        "part of the recording" in command("calibrate", "run", "--out", "run/scenario.toml", status=2).stderr
    )


def test_measured_noise_replaces_only_what_it_measured(tmp_path):
    noise = {"sensor": white(9.0), "link": white(0.2), "process": white(0.1)}
    found = minergy.calibrate(write_log(tmp_path, readings(500, [white(0.3)])))
    merged = found.into(minergy.Scenario(**ring(3, 10, noise=noise))).to_dict()
    assert merged["noise"] == {**noise, "sensor": about(white(0.3))}
    with pytest.warns(RuntimeWarning, match="new reading every 0.01 s"):
        found.into(minergy.Scenario(**ring(3, 10, 0.01)))


@pytest.mark.filterwarnings("ignore:in lock-step")
def test_measured_links_do_not_apply_on_top_of_those_that_caused_them(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,delivery\na,b,0.8\nb,c,0.8\nc,a,0.8\n")
    tables = {
        "network": {"file": "net.csv"},
        "time": {"duration": 300},
        "links": {"quantum": 0.01, "trace": {"delays": [0.1]}},
        "override": [{"link": ["a", "b"], "links": {"loss": 0.5}, "protocol": {"G": 2}}],
    }
    scenario = write_scenario(tmp_path, tables)
    run = minergy.simulate(scenario)
    found = minergy.calibrate(run)
    merged = found.into(scenario)
    again = minergy.simulate(merged)
    assert again.links["used"] == pytest.approx(run.links["used"], rel=0.05)
    assert again.links["mean_age"] == pytest.approx(run.links["mean_age"])
    kept = merged.to_dict()
    assert (kept["links"]["quantum"], kept["override"][0]) == (
        0.01,
        {"link": ["a", "b"], "protocol": {"G": 2}},
    )
    with pytest.warns(RuntimeWarning) as warned:
        assert "override" not in found.into(minergy.Scenario(**ring(5, 10, 0.02))).to_dict()
    assert ["not the run's" in str(warned[0].message), "step of 0.1 s" in str(warned[1].message)] == [
        True
    ] * 2


@pytest.mark.slow
def test_the_manuals_walk_from_measuring_to_running(here):
    (here / "lab.toml").write_text(blocks("docs/calibration.md", "toml")[0])
    write_log(here, readings(3000, [white(0.3), {"kind": "bias", "value": 0.05}])).rename("range.csv")
    run_commands("docs/calibration.md")
    tuned = minergy.open_run("rehearsal").scenario.to_dict()
    assert tuned["noise"]["sensor"][0] == about(white(0.3))
    assert tuned["links"]["loss"] == pytest.approx(0.2, abs=0.06)
    assert tuned["protocol"]["gain"] != 1
