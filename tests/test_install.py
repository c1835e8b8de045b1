"""The package away from its checkout, beside users' modules that have the names of its own parts."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.rigs.pages import fetch, watching
from tests.support import ROOT, unavailable


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=240, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.slow
def test_the_demo_runs_from_an_installed_copy(tmp_path, source):
    project, environment, work = (tmp_path / name for name in ("project", "environment", "work"))
    shutil.copytree(ROOT / "minergy", project / "minergy", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, project)
    pip, offline = [sys.executable, "-m", "pip"], ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "git":
        if not shutil.which("git"):
            unavailable("git is not installed")
        git = ["git", "-C", project, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
            call(*git, *step)
        wanted = f"git+{project.as_uri()}"
    else:
        call(*pip, "wheel", *offline, "--wheel-dir", tmp_path, project)
        (wanted,) = tmp_path.glob("*.whl")
    # The new environment borrows this one's libraries, so that the test needs no network.
    venv.create(environment, symlinks=True)
    (site,) = environment.glob("lib/*/site-packages")
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    call(environment / "bin/python", "-m", "pip", "install", *offline, "--ignore-installed", wanted)
    shutil.rmtree(project)

    work.mkdir()
    for name in ("node", "transport", "coordinator"):
        (work / f"{name}.py").write_text("raise SystemExit('the wrong module was imported')")
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    summary = json.loads(call(environment / "bin/minergy", "demo", "--json", cwd=work, env=clean))
    assert (summary["converged"], summary["backend"]) == (True, "processes")
    with watching("runs", program=[environment / "bin/minergy"], cwd=work, env=clean) as server:
        files = ["plotly.min.js", *(file.name for file in (ROOT / "minergy/outputs/live/page").iterdir())]
        assert {fetch(server.url, f"/{name}").status for name in files} == {200}
    call(environment / "bin/minergy", "generate", "demo.toml", "--out", "c", cwd=work, env=clean)
    (work / "script.py").write_text(
        "import minergy\nprint(minergy.__file__, minergy.run('demo.toml').converged)"
    )
    assert call(environment / "bin/python", "script.py", cwd=work, env=clean).split() == [
        str(site / "minergy/__init__.py"),
        "True",
    ]
