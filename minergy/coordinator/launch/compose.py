"""Writes a folder from which Compose builds and runs a scenario, given only the installed package."""

import hashlib
import shutil
import tempfile
from importlib.metadata import distribution
from pathlib import Path

import tomli_w

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.coordinator.launch.compose_file import compose_file
from minergy.model.laws import plug_ins
from minergy.scenario.checked import CheckedScenario
from minergy.scenario.storing import freeze

COMPOSE_FILE = "docker-compose.yml"
REQUIREMENTS = "image/requirements.txt"
_MOST_CONTAINERS = 1000  # a Linux bridge has 1,023 ports
_PACKAGE = Path(__file__).parents[2]
_WRITTEN = ("scenario", "image/minergy", "image/pyproject.toml", "image/Dockerfile", COMPOSE_FILE)


def write_cluster(scenario: CheckedScenario, folder: Path, *, overwrite: bool) -> None:
    """Overwriting keeps what users add to a cluster: its runs, requirements and wheels."""
    _check(scenario, folder, overwrite)
    try:
        # The scenario may be the one in `folder`, so nothing there is removed until all is read.
        with tempfile.TemporaryDirectory() as scratch:
            _write_parts(scenario, Path(scratch))
            (folder / "image").mkdir(parents=True, exist_ok=True)
            for name in _WRITTEN:
                old = folder / name
                shutil.rmtree(old) if old.is_dir() else old.unlink(missing_ok=True)
                shutil.move(Path(scratch, name), old)
        if not (folder / REQUIREMENTS).exists():
            (folder / REQUIREMENTS).write_text("# Packages that plug-ins import, one on each line.\n")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); name another folder") from None


def missing_plug_ins(scenario: CheckedScenario, folder: Path) -> list[str]:
    """Those that are installed here rather than kept beside the scenario, so that the image lacks them."""
    present = {path.stem for path in (folder / "scenario").iterdir() if path.is_dir() or path.suffix == ".py"}
    modules = {name: name.partition(":")[0].partition(".")[0] for name in plug_ins(scenario.draft)}
    return [name for name, module in modules.items() if module not in {"minergy", *present}]


def _check(scenario: CheckedScenario, folder: Path, overwrite: bool) -> None:
    scenario.check_sendable()
    where, remedy = f"{scenario.source}: network", "use `minergy run --dask` or `minergy simulate`"
    limits.refuse_above(_MOST_CONTAINERS, scenario.graph.agents, "containers on one network", where, remedy)
    if any("\0" in name for name in scenario.graph.names):
        raise InputError(
            f"{where}: a command line cannot hold the NUL character in an agent's name; rename it"
        )
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        is_cluster = all((folder / name).exists() for name in _WRITTEN)
        if not (is_cluster and overwrite):
            remedy = "name another folder" + (", or pass --overwrite" if is_cluster else "")
            raise InputError(f"{folder}: exists and is not an empty folder; {remedy}")


def _write_parts(scenario: CheckedScenario, folder: Path) -> None:
    (folder / "scenario").mkdir()
    freeze(scenario, folder / "scenario")
    _write_source(folder / "image")
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        path.chmod(0o755 if path.is_dir() else 0o644)  # agents run as another user, whatever the umask
        digest.update(path.read_bytes() if path.is_file() else b"")
    # A tag of its own keeps a cluster from running on an image of another release or other requirements.
    image = f"minergy:{digest.hexdigest()[:12]}"
    text = compose_file(
        scenario.graph.names,
        image=image,
        context="./image",
        scenario="./scenario",
        optional=scenario.spec.faults.optional,
    )
    (folder / COMPOSE_FILE).write_text(text, "ascii")


def _write_source(folder: Path) -> None:
    """This very package, as a project that pip can build."""
    installed = distribution("minergy")
    shutil.copytree(_PACKAGE, folder / "minergy", ignore=shutil.ignore_patterns("__pycache__", "*.key"))
    project = {
        "name": installed.name,
        "version": installed.version,
        "requires-python": installed.metadata["Requires-Python"],
        "dependencies": [one for one in installed.requires or [] if "extra ==" not in one],
        "scripts": {one.name: one.value for one in installed.entry_points.select(group="console_scripts")},
    }
    builder = {"requires": ["hatchling"], "build-backend": "hatchling.build"}
    (folder / "pyproject.toml").write_text(tomli_w.dumps({"build-system": builder, "project": project}))
    in_checkout = Path(str(installed.locate_file("minergy"))).resolve() != _PACKAGE.resolve()
    shipped = None if in_checkout else installed.read_text("extra_metadata/Dockerfile")
    (folder / "Dockerfile").write_text(shipped or (_PACKAGE.parent / "Dockerfile").read_text())
