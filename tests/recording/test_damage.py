"""Each file of a recording is deleted, and cut at random places. Every reader names it, or is unaffected."""

import json
import random
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import minergy
from minergy.outputs.live import watcher
from minergy.outputs.report import page
from minergy.recording.files import folder as files
from minergy.recording.reading.reader import Recording
from tests.cli.in_process import command
from tests.rigs.hosts import write_plug_in
from tests.support import NOISE, ring, write_scenario
from tests.virtual.episode import Episode, without_fsync
from tests.virtual.schedule import Fault, Schedule

FORMATION = {"offsets": [0, 10, 20, 30]}
SCRIPT = [{"at": 2, "kill": ["3"]}, {"at": 3, "restart": ["3"]}]
_CUTS = 2


def simulated(folder, **tables):
    minergy.simulate(write_scenario(folder, ring(4, 100, noise=NOISE, **tables)), folder / "run")
    return folder / "run"


def played(folder, *faults, **tables):
    scenario = ring(4, 70, 0.05, "realtime", noise=NOISE, faults={"patience": 3}, **tables)
    return Episode(Schedule(scenario, list(faults)), folder).play().disk.folder


def as_released(run):
    """The releases wrote no manifest."""
    summary = json.loads((run / files.SUMMARY).read_bytes())
    del summary["files"]
    (run / files.SUMMARY).write_text(json.dumps(summary))
    (run / files.PROGRESS).unlink(missing_ok=True)
    return run


def lossy(folder):
    return simulated(
        folder, links={"loss": 0.3}, formation=FORMATION, events=SCRIPT, protocol=write_plug_in(folder)
    )


def delayed(folder):
    return simulated(folder, links={"delay": 0.2})


def real_time(folder):
    return played(folder, Fault(2, "crash", 2), links={"loss": 0.3})


def crashed(folder):
    return played(folder, Fault(3.5, "coordinator_death"), links={"loss": 0.3}, formation=FORMATION)


RUNS = {
    **{make.__name__: make for make in (lossy, delayed, real_time, crashed)},
    **{
        f"{make.__name__}, released": lambda folder, make=make: as_released(make(folder))
        for make in (lossy, delayed, crashed)
    },
}


def from_python(attribute):
    def read(run):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            try:
                answer, refusal = getattr(minergy.open_run(run), attribute), ""
            except minergy.InputError as error:
                answer, refusal = None, str(error)
        return answer, "\n".join([*(str(one.message) for one in said), refusal])

    return read


def from_command(line, answer):
    def read(run):
        done = command(*line.format(run=run).split(), "--json", status=None)
        assert "Errno" not in done.stderr
        if done.status:
            return None, done.stderr
        printed = json.loads(done.stdout)
        return answer(printed), "\n".join([done.stderr, *printed.get("warnings", ())])

    return read


def trace_in(summary):
    return minergy.open_run(summary["folder"]).states


def watch(run):
    answer = watcher.Watcher(run).answer(watcher.Question())
    parts = {name: part["value"] for name, part in answer.items() if isinstance(part, dict)}
    return parts or None, answer.get("notice") or "\n".join(parts["progress"]["remarks"])


ANEW = "--out out --overwrite --no-plot"
READERS = {
    **{
        name: from_python(name)
        for name in ("summary", "states", "ages", "events", "names", "links", "agents")
    },
    **{
        f"export {table}": from_command(
            f"export {{run}} out.csv --overwrite --table {table}", lambda _: Path("out.csv").read_text()
        )
        for table in ("trace", "links", "agents")
    },
    "report": from_command("report {run} --out out.html --overwrite", lambda _: Path("out.html").read_text()),
    "replay": from_command(f"replay {{run}} {ANEW}", trace_in),
    "calibrate": from_command("calibrate {run} --out out.toml --overwrite --no-plot", lambda found: found),
    "simulate": from_command(f"simulate {{run}} {ANEW}", trace_in),
    "watch": watch,
}


def ends_of_records(path):
    """Where a cut leaves a file that looks sound."""
    if path.suffix != ".arrows":
        return [line.end() for line in re.finditer(b"\n", path.read_bytes().rstrip())]
    with pa.OSFile(str(path)) as file:
        return [file.tell() for _ in pa.ipc.MessageReader.open_stream(file)][:-1]


def sizes_to_cut_to(path, draw, kind):
    """None deletes it."""
    size = len(path.read_bytes() if path.suffix == ".arrows" else path.read_bytes().rstrip())
    if kind == "crashed, released" and path.suffix == ".arrows":
        # With no manifest, a stream that lacks only its end is just what an earlier crash leaves.
        if path.name == files.LATENCIES:
            return []
        size //= 2
    if not size:
        return [None]
    ends = [end for end in ends_of_records(path) if end <= size]
    return [None, 0, *draw.sample(range(size), _CUTS), *draw.sample(ends, min(_CUTS, len(ends)))]


def same(first, second):
    try:
        np.testing.assert_equal(first, second)
    except AssertionError:
        return False
    return True


@pytest.fixture(autouse=True)
def nothing_slow(monkeypatch):
    """The page gets numbers in place of pictures, nothing is predicted, and batches are short."""
    monkeypatch.setattr(page, "_svg", lambda history, *_: str(history.curves["state"].tolist()))
    monkeypatch.setattr("minergy.analysis.pre_run.preparation.check_before_run", lambda *_: (None, []))
    monkeypatch.setattr("minergy.simulator.engine.block_length", lambda _: 25)
    monkeypatch.setattr(watcher, "_has_floor", lambda _: False)
    monkeypatch.setattr(watcher, "_READING_SECONDS", 60)
    with without_fsync():
        yield


@pytest.mark.parametrize("kind", RUNS)
def test_every_reader_names_the_damage_or_answers_as_before(kind, here):
    (here / "made").mkdir()
    sound, run, draw = RUNS[kind](here / "made"), here / "run", random.Random(kind)
    shutil.copytree(sound, run)
    before = {name: read(run) for name, read in READERS.items()}
    assert [name for name, (answer, said) in before.items() if answer is None or "damaged" in said] == []

    wrong = []
    for file in sorted(path for path in sound.iterdir() if path.is_file()):
        for size in sizes_to_cut_to(file, draw, kind):
            (run / file.name).unlink()
            if size is not None:
                (run / file.name).write_bytes(file.read_bytes()[:size])
            for name, read in READERS.items():
                answer, said = read(run)
                if not (file.name in said or same(answer, before[name][0])):
                    wrong.append(f"{name} misses {file.name} at {size} bytes: {said[:200]!r}")
                elif isinstance(answer, np.ndarray) and not same(answer, before[name][0][: len(answer)]):
                    wrong.append(f"{name} gives other numbers for {file.name} at {size} bytes")
            shutil.copy(file, run)
    assert not wrong, "\n".join(wrong)


@pytest.mark.parametrize("name", [files.TRACE, files.DELIVERIES, files.EVENTS])
@pytest.mark.parametrize("make", [real_time, crashed])
def test_bytes_that_changed_within_a_growing_file_are_named_too(make, name, here):
    run = make(here)
    sound, before = (run / name).read_bytes(), {reader: read(run)[0] for reader, read in READERS.items()}
    at = 2 * len(sound) // 3
    (run / name).write_bytes(sound[:at] + bytes(byte ^ 1 for byte in sound[at : at + 8]) + sound[at + 8 :])
    for reader, read in READERS.items():
        answer, said = read(run)
        assert name in said or same(answer, before[reader]), reader


@pytest.mark.parametrize("line", ["simulate run --out again --no-plot", "predict run"])
def test_an_edited_scenario_is_named_by_whatever_runs_it(line, here):
    scenario = simulated(here, links={"loss": 0.3}) / "scenario.toml"
    scenario.write_text(scenario.read_text().replace("loss = 0.3", "loss = 0.1"))
    done = command(*line.split())
    assert "scenario.toml has been edited" in done.stdout + done.stderr


def test_a_replay_says_where_it_has_no_trace_to_check_itself_against(here):
    (simulated(here) / files.TRACE).unlink()
    assert "cannot check itself" in command("replay", "run", "--no-plot").stderr


@pytest.mark.parametrize(
    "line",
    [
        "report run --out run/trace.arrows",
        "report run --out run/gentle.py",
        "tune run --rate 0.2 --out run/scenario.toml",
    ],
)
def test_no_output_takes_the_place_of_a_recorded_file(line, here):
    run = lossy(here)
    assert "part of the recording" in command(*line.split(), "--overwrite", status=2).stderr
    assert not Recording(run).damage


@pytest.mark.parametrize(
    ("link", "line"),
    [
        ("table.csv", "export run table.csv"),
        ("run.gif", "report run --animation run.gif"),
        ("pictures/convergence.png", "report run --figures pictures"),
        ("compared/compare.csv", "compare run --vary protocol.gain=1,2 --seeds 1 --out compared"),
        ("fitted.png", "calibrate run --out fitted.toml"),
    ],
)
def test_nor_does_one_whose_name_is_a_link_to_it(link, line, here):
    run = lossy(here)
    (here / link).parent.mkdir(exist_ok=True)
    (here / link).symlink_to(run / files.TRACE)
    assert "part of the recording" in command(*line.split(), "--overwrite", status=2).stderr
    assert not Recording(run).damage


def test_nor_does_a_saved_scenario_or_part(here):
    scenario, file = minergy.load(simulated(here), {"seed": 7}), here / "run/scenario.toml"
    for save in (scenario.save, lambda path: scenario.save_part("0", path)):
        with pytest.raises(minergy.InputError, match="part of the recording"):
            save(file)
