"""Each writer of a user's files is failed and killed at every step, and leaves the old result or the new.

The commands that record a run are tested with the recordings.
"""

import inspect
import re
import shutil
from collections.abc import Callable
from fnmatch import fnmatch
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import networkx as nx
import pytest
import typer.main
import yaml
from PIL import Image

import minergy
from minergy.cli import app
from minergy.common.whole_file import DRAFTS
from minergy.coordinator.launch import compose
from tests.analysis.calibration.logs import readings, white, write_log
from tests.cli.in_process import command
from tests.rigs.hosts import write_plug_in
from tests.rigs.write_faults import FULL, SNAPSHOT, at_every_step, contents, run, unsynced
from tests.support import ROOT, ring, write_scenario


class Writer(NamedTuple):
    name: str
    work: Callable
    """Writes into the working folder."""
    slow: tuple[str, ...] = ()
    """What computes the result. That is done once, and not again for each step."""
    replaces: bool = True


def cli(line, *slow, replaces=True):
    def work(given):
        words = [word.format(**vars(given)) for word in line.split()]
        done = command(*words, *["--overwrite"] * replaces, status=None)
        if done.status:
            assert re.search("^error: .*No space left", done.stderr, re.MULTILINE), done.stderr
            raise OSError("No space left")

    return Writer(line.split()[0], work, slow, replaces)


PICTURE = "minergy.outputs.report.canvas.rendered"
WRITERS = [
    *(cli(f"export {{run}} table.{kind}") for kind in ("csv", "parquet", "npz", "mat")),
    cli(
        "report {run} --out page.html --figures figures --animation run.gif",
        PICTURE,
        "minergy.outputs.report.figures.draw",
    ),
    cli("tune {scenario} --rate 0.5 --out tuned.toml", "minergy.analysis.tuning.tuner.tune"),
    cli(
        "compare {scenario} --vary protocol.gain=1,2 --seeds 2 --jobs 1 --out .",
        PICTURE,
        "minergy.api.comparison.compared",
        "minergy.outputs.report.comparison.draw",
    ),
    *(
        cli(
            f"calibrate {{log}} --out noise.toml {into}",
            PICTURE,
            "minergy.analysis.calibration.sources.calibrate",
            "minergy.outputs.report.calibration.draw",
        )
        for into in ("--no-plot", "--into {scenario}")
    ),
    cli("generate {scenario} --out c"),
    cli("keygen", "minergy.transport.keys.generate", replaces=False),
    Writer("Scenario.save", lambda given: given.plugged.save("saved.toml")),
    Writer("Scenario.save_part", lambda given: given.plugged.save_part("0", "0.part")),
    Writer("Result.export", lambda given: given.result.export("links.csv", "links", overwrite=True)),
    Writer("Comparison.export", lambda given: given.comparison.export("table.tex", overwrite=True)),
    Writer("Result.report", lambda given: given.result.report("page.html", overwrite=True)),
]
TESTED_BELOW = {"compose", "demo"}
RECORDING = {"run", "simulate", "replay", "coordinate"}
PRINTING = {"predict": ["{scenario}"], "graph": ["{scenario}"], "schema": []}
SERVING = {"watch", "node"}
READING = {"load"}


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    folder = tmp_path_factory.mktemp("given")
    tables = ring(3, 40, protocol={"name": "laplacian"})
    return SimpleNamespace(
        scenario=write_scenario(folder, tables),
        plugged=minergy.load(write_scenario(folder, ring(3, 5, protocol=write_plug_in(folder)), "law.toml")),
        result=minergy.simulate(minergy.Scenario(**tables), folder / "run"),
        comparison=minergy.compare(minergy.Scenario(**tables), seeds=2, jobs=1),
        run=folder / "run",
        log=write_log(folder, readings(300, [white(0.3)], 0.5)),
    )


@pytest.fixture(scope="module")
def computed():
    return {}


@pytest.fixture
def compute_once(monkeypatch, computed):
    """Two figures stand for all, a line for the page, and three small frames for the film."""
    frames = [Image.new("P", (8, 8), colour) for colour in ("red", "green", "blue")]
    film = SimpleNamespace(frames=lambda playback: frames)
    monkeypatch.setattr("minergy.outputs.report.animation._FrameRenderer", lambda history: film)
    monkeypatch.setattr("minergy.outputs.report.page._page", lambda history: "<p>the page</p>")
    monkeypatch.setattr("minergy.outputs.report.figures.kinds", lambda history: ["states", "network"])

    def patch(name):
        module, _, function = name.rpartition(".")
        real = getattr(__import__(module, fromlist=[function]), function)

        def once(*arguments, **options):
            if name not in computed:
                computed[name] = real(*arguments, **options)
            return computed[name]

        monkeypatch.setattr(name, once)

    return patch


def visible(folder):
    return {
        name: content for name, content in contents(folder).items() if not fnmatch(Path(name).name, DRAFTS)
    }


@pytest.mark.parametrize("writer", WRITERS, ids=lambda writer: writer.name)
def test_the_old_files_or_the_new_are_left(writer, given, here, compute_once):
    for name in writer.slow:
        compute_once(name)
    writer.work(given)
    new = contents(here)
    for name in new:
        replaced = writer.replaces and not name.endswith(".py")
        (here / name).write_text(f"the old {name}") if replaced else (here / name).unlink()
    old, steps = contents(here), []

    for outcome in at_every_step(lambda: writer.work(given), here):
        left, steps = visible(here), max(steps, outcome.steps, key=len)
        if outcome.fault == FULL:
            assert contents(here).keys() == left.keys() or outcome.step.kind == "remove", outcome
            assert left == (old if outcome.error else new), outcome
            assert not outcome.error or ("No space" in outcome.error and "Assertion" not in outcome.error)
        elif left not in (old, new):  # killed between two renames: the rest is whole under its draft's name
            assert all(left.get(name) in (old.get(name), new[name]) for name in new), outcome
            assert set(new.values()) <= set(contents(here).values()), outcome
    assert not unsynced(steps)


def test_a_saved_scenario_never_names_the_graph_of_another(here):
    def saved():
        scenario = minergy.load("saved.toml")
        return len(scenario.names), scenario.rounds

    minergy.Scenario(nx.path_graph(3), time={"duration": 3}).save("saved.toml")
    new = minergy.Scenario(nx.path_graph(4), time={"duration": 4})
    for outcome in at_every_step(lambda: new.save("saved.toml"), here):
        assert saved() in [(3, 30), (4, 40)], outcome
        new.save("saved.toml")
        assert (saved(), sorted(contents(here))) == ((4, 40), ["saved.graph.json", "saved.toml"]), outcome


def test_the_demo_leaves_its_whole_scenario_or_none(here, monkeypatch):
    monkeypatch.setattr("minergy.cli.running.run", lambda file, *_, **__: print(file.read_text(), end=""))
    text = command("demo").stdout
    (here / "demo.toml").write_text("# edited")
    old = contents(here)
    for outcome in at_every_step(lambda: command("demo").stdout, here):
        assert visible(here) in (old, {**old, "demo-2.toml": text.encode()}), outcome
        assert outcome.fault == SNAPSHOT or outcome.value == text


def cluster_in(folder):
    """All that `docker compose up --build` would use."""
    if not (folder / "docker-compose.yml").exists():
        return None
    services = yaml.load((folder / "docker-compose.yml").read_bytes(), yaml.CSafeLoader)["services"]
    first = services["agent-0"]
    scenario, image = first["volumes"][0].partition(":")[0], first["build"]["context"]
    return list(services), first["image"], contents(folder / scenario), contents(folder / image)


@pytest.mark.parametrize("over", ["an old cluster", "nothing"])
def test_compose_leaves_a_whole_cluster_and_can_be_repeated(over, given, tmp_path, monkeypatch):
    package, folder = tmp_path / "source/minergy", tmp_path / "out/cluster"
    package.mkdir(parents=True)
    folder.parent.mkdir()
    shutil.copy(ROOT / "Dockerfile", package.parent)
    monkeypatch.setattr(compose, "_PACKAGE", package)  # one file stands for the package's hundreds
    (package / "__init__.py").write_text("old = 1")
    users = {"runs/first/trace": b"rounds", "image/requirements.txt": b"serial", "image/wheels/a.whl": b"PK"}
    if over == "nothing":
        users = {}
    else:
        command("compose", given.scenario, "--set", "network.agents=4", "--out", folder)
    for name, content in users.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    (package / "__init__.py").write_text("new = 2")
    old, checked = cluster_in(folder), minergy.load(given.scenario)._checked

    def repeat():
        compose.write_cluster(checked, folder, overwrite=True)

    shutil.copytree(folder.parent, tmp_path / "copy")
    whole = run(lambda: compose.write_cluster(checked, tmp_path / "copy/cluster", overwrite=True), tmp_path)
    new, files = cluster_in(tmp_path / "copy/cluster"), contents(tmp_path / "copy/cluster")
    assert new != old and users.items() <= files.items() and not unsynced(whole.steps)

    for outcome in at_every_step(repeat, folder.parent, (SNAPSHOT, FULL) if old else [SNAPSHOT]):
        assert cluster_in(folder) in (old, new) and users.items() <= contents(folder).items(), outcome
        if outcome.fault == FULL:
            assert "No space" in outcome.error if outcome.error else cluster_in(folder) == new, outcome
        elif outcome.step.kind == "rename":
            repeat()
            assert contents(folder) == files, outcome


def test_every_command_and_function_that_could_write_is_accounted_for():
    known = {writer.name for writer in WRITERS} | TESTED_BELOW | RECORDING | SERVING | set(PRINTING)
    assert set(typer.main.get_command(app).commands) <= known
    public = {name: getattr(minergy, name) for name in minergy.__all__}
    public |= {f"{name}.{key}": one for name, kind in public.items() for key, one in vars(kind).items()}
    taking_a_place = {
        name
        for name, one in public.items()
        if inspect.isfunction(one)
        and ".__" not in name
        and {"path", "out"} & set(inspect.signature(one).parameters)
    }
    assert {"simulate", "Result.export"} < taking_a_place <= known | READING


@pytest.mark.parametrize("name", PRINTING)
def test_a_command_that_only_prints_writes_nothing(name, given, here):
    words = [word.format(**vars(given)) for word in PRINTING[name]]
    outcome = run(lambda: command(name, *words), here.parent)
    assert (outcome.error, outcome.steps) == (None, [])


def test_no_other_module_writes_a_file_in_place():
    in_place = re.compile(r"""\.write_(text|bytes)\(|\bopen\([^)]*["'][wax]b?\+?["']|shutil\.(copy|move)""")
    tested_apart = ("recording", "coordinator", "node")
    found = {
        file.relative_to(ROOT / "minergy").as_posix()
        for file in (ROOT / "minergy").rglob("*.py")
        if file.relative_to(ROOT).parts[1] not in tested_apart and in_place.search(file.read_text("utf-8"))
    }
    assert found == {
        "common/whole_file.py",
        "outputs/export/writers.py",  # a member of an archive
        "outputs/live/priority.py",  # in /proc
        "scenario/editing/saving.py",  # into a new run's folder, or a cluster's stage
        "scenario/signal_file.py",  # into a temporary folder
        "simulator/compiled/library.py",  # into a scratch folder, from which it is renamed
    }


def test_no_output_bypasses_the_check_that_keeps_it_off_a_recording():
    writers = [file for name in ("cli", "api", "outputs") for file in (ROOT / "minergy" / name).rglob("*.py")]
    assert writers and [file for file in writers if "whole_file(" in file.read_text("utf-8")] == []
