"""Writes a scenario: beside its inputs, or into a folder that stands alone."""

import ast
import json
import os
import shutil
from pathlib import Path

import tomli_w

from minergy.model.laws import BUILT_IN, plug_ins
from minergy.scenario.checked import SCENARIO_FILE, CheckedScenario
from minergy.scenario.nested_keys import Tables, file_references, plain
from minergy.scenario.schema import FORMAT

GRAPH_FILE = "graph.json"


def save(scenario: CheckedScenario, path: Path) -> None:
    """Write the scenario as it was given, with its paths made to work from the new place."""
    tables, folder = plain(scenario.tables), path.parent.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    for _, reference in file_references(tables):
        if not Path(reference["file"]).is_absolute():
            reference["file"] = Path(os.path.relpath(scenario.folder / reference["file"], folder)).as_posix()
    if scenario.given is not None:
        tables.pop("network", None)
        tables = {"network": _store_graph(scenario, folder / f"{path.stem}.{GRAPH_FILE}"), **tables}
    _write(scenario, tables, path)


def freeze(scenario: CheckedScenario, folder: Path) -> None:
    """Write the resolved scenario with its graph, data and plug-ins, so that `folder` needs nothing else."""
    plan, given = scenario.plan, scenario.inlined
    law = BUILT_IN.get(plan.protocol)
    defaults = {**law.defaults, **law.link_defaults} if law else {}
    defaults = {key: value for key, value in defaults.items() if key != "Xi" and value is not None}
    tables = {
        "format": FORMAT,
        "seed": plan.seed,
        **given,
        "network": _store_graph(scenario, folder / GRAPH_FILE),
        "time": {"step": plan.step, "duration": plan.step * plan.rounds, "mode": scenario.spec.time.mode},
        "protocol": {"name": plan.protocol, **defaults, **given.get("protocol", {})},
    }
    _write(scenario, tables, folder / SCENARIO_FILE)


def _store_graph(scenario: CheckedScenario, path: Path) -> Tables:
    path.write_text(json.dumps(scenario.graph.stored(), separators=(",", ":")), "utf-8")
    return {"file": path.name}


def _write(scenario: CheckedScenario, tables: Tables, path: Path) -> None:
    copy_plug_ins(scenario, path.parent)
    path.write_text(tomli_w.dumps(tables), "utf-8")


def copy_plug_ins(scenario: CheckedScenario, folder: Path) -> None:
    for file in plug_in_files(scenario):
        copy = folder / file.relative_to(scenario.folder)
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)


def plug_in_files(scenario: CheckedScenario) -> list[Path]:
    """The plug-ins' modules beside the scenario, and those beside it that they import."""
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
