"""This module writes a scenario: beside its inputs, or into a folder that stands alone."""

import ast
import glob
import hashlib
import json
import os
import shutil
from pathlib import Path

import tomli_w

from minergy.common.whole_file import together, write_whole
from minergy.model.laws import BUILT_IN, plug_ins
from minergy.scenario.checked import SCENARIO_FILE, CheckedScenario
from minergy.scenario.editing.dotted_keys import Tables, file_references, plain
from minergy.scenario.schema.tables import FORMAT
from minergy.scenario.signal_file import SIGNAL_FILE

GRAPH_FILE = "graph.json"


def save(scenario: CheckedScenario, path: Path) -> None:
    """Write the scenario as it was given, with its paths made to work from the new place."""
    tables, folder = plain(scenario.tables), path.parent.resolve()
    for _, reference in file_references(tables):
        if not Path(reference["file"]).is_absolute():
            reference["file"] = Path(os.path.relpath(scenario.folder / reference["file"], folder)).as_posix()
    if scenario.given is None:
        write_beside_plug_ins(scenario, {path: _toml(tables)})
        return
    tables.pop("network", None)
    graph, place = _graph(scenario), folder / f"{path.stem}.{GRAPH_FILE}"

    def write(place: Path) -> None:
        write_beside_plug_ins(
            scenario, {place: graph, path: _toml({"network": {"file": place.name}, **tables})}
        )

    # Two files cannot be replaced at once. So that the old scenario never names the new graph, the new
    # scenario first names a copy.
    copies = f".minergy-{path.stem}-{{}}.{GRAPH_FILE}"
    if path.is_file() and place.is_file() and place.read_bytes() != graph:
        write(folder / copies.replace("{}", hashlib.sha256(graph).hexdigest()[:12]))
    write(place)
    for copy in folder.glob(glob.escape(copies).replace("{}", "[0-9a-f]" * 12)):
        copy.unlink()


def write_beside_plug_ins(scenario: CheckedScenario, files: dict[Path, bytes]) -> None:
    """Write the files together, with the plug-ins' modules beside the last, which needs all the others."""
    with together():
        for path, content in (_plug_in_copies(scenario, [*files][-1].parent) | files).items():
            write_whole(path, content)


def freeze(scenario: CheckedScenario, folder: Path) -> None:
    """Write the resolved scenario with its graph, data and plug-ins, into a new folder that stands alone."""
    plan, given = scenario.plan, scenario.inlined
    law = BUILT_IN.get(plan.protocol)
    defaults = {**law.defaults, **law.link_defaults} if law else {}
    defaults = {key: value for key, value in defaults.items() if key != "Xi" and value is not None}
    time = {"step": plan.step, "duration": plan.step * plan.rounds, "mode": scenario.spec.time.mode}
    tables = {
        "format": FORMAT,
        "seed": plan.seed,
        **given,
        "network": {"file": GRAPH_FILE},
        "time": {**given.get("time", {}), **time},
        "protocol": {"name": plan.protocol, **defaults, **given.get("protocol", {})},
    }
    if table := scenario.spec.signal and scenario.spec.signal.file:
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(table, folder / SIGNAL_FILE)
        tables["signal"] = {**given["signal"], "file": SIGNAL_FILE}
    files = {folder / GRAPH_FILE: _graph(scenario), folder / SCENARIO_FILE: _toml(tables)}
    for path, content in (_plug_in_copies(scenario, folder) | files).items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def _graph(scenario: CheckedScenario) -> bytes:
    return json.dumps(scenario.graph.stored(), separators=(",", ":")).encode()


def _toml(tables: Tables) -> bytes:
    return tomli_w.dumps(tables).encode()


def _plug_in_copies(scenario: CheckedScenario, folder: Path) -> dict[Path, bytes]:
    """Return the plug-in modules to copy into `folder`. One that is there is its user's, and stays."""
    copies = {folder / file.relative_to(scenario.folder): file for file in plug_in_files(scenario)}
    return {copy: file.read_bytes() for copy, file in copies.items() if not copy.exists()}


def plug_in_files(scenario: CheckedScenario) -> list[Path]:
    """List the plug-ins' modules beside the scenario, and those beside it that they import."""
    waiting = [name.partition(":")[0] for name in plug_ins(scenario.draft)]
    seen, files = {"minergy"}, []
    while waiting:
        top = waiting.pop().partition(".")[0]
        if top in seen:
            continue
        seen.add(top)
        for file in [*scenario.folder.glob(f"{top}.py"), *scenario.folder.glob(f"{top}/**/*.py")]:
            files.append(file)
            waiting += _imports(file)
    return files


def _imports(file: Path) -> list[str]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except SyntaxError:  # then nothing in use imports this file
        return []
    whole = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return whole + [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
