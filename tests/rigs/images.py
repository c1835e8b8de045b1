"""Builds Minergy's image without a registry: a Debian base made here, and wheels gathered here."""

import contextlib
import hashlib
import platform
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.support import ROOT

BUILD_SECONDS = 1500
_BASE = "minergy-test-base"
SMALL_INSTALL = re.search(
    r"### A small install.*?```sh\n(.*?)```", (ROOT / "docs/clusters.md").read_text(), re.S
)[1]
"""The manual's commands."""


def shell(*command, status=0, timeout=300, **options):
    """Run a tool, check its exit status unless that is None, and give all that it printed."""
    done = subprocess.run(
        list(map(str, command)),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=timeout,
        check=False,
        **options,
    )
    assert status in (None, done.returncode), f"{command} gave {done.returncode}:\n{done.stdout}"
    return done.stdout.strip()


def unique(kind):
    return f"minergy-{kind}-{secrets.token_hex(4)}"


def base_image():
    """This machine's distribution with Python alone. It takes a minute, so it is kept for later runs."""
    suite = platform.freedesktop_os_release()["VERSION_CODENAME"]
    tag = f"{_BASE}:{suite}"
    if not shell("docker", "images", "--quiet", tag):
        fields = "$(REPO_URI) $(RELEASE) $(COMPONENT)"
        sources = shell(
            "apt-get", "indextargets", "--no-release-info", "--format", fields, "Created-By: Packages"
        )
        lines = {f"deb {line}" for line in sources.splitlines() if line.split()[1] == suite}
        with tempfile.TemporaryDirectory() as scratch:
            archive = Path(scratch, "base.tar")
            small = [f"--dpkgopt=path-exclude=/usr/share/{part}/*" for part in ("doc", "locale", "man")]
            options = [
                "--variant=essential",
                "--dpkgopt=force-unsafe-io",
                "--include=python3-venv,libstdc++6",
                *small,
            ]
            shell("mmdebstrap", *options, suite, archive, *lines, timeout=BUILD_SECONDS)
            shell("docker", "import", archive, tag)
    return tag


def wheels():
    """A folder with what building Minergy in the base needs. It is kept while the dependencies stay."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = [*project["project"]["dependencies"], *project["build-system"]["requires"]]
    small = re.findall("'(.*?)'", SMALL_INSTALL)
    version = "import sys; print(*sys.version_info[:2], sep='.')"
    python = shell("docker", "run", "--rm", "--network=none", base_image(), "python3", "-c", version)
    folder = Path(
        sys.prefix, f"wheels-{python}-{hashlib.sha256(repr(wanted + small).encode()).hexdigest()[:12]}"
    )
    if not folder.is_dir():
        partial = folder.with_name(unique("wheels"))
        options = ["--quiet", "--only-binary=:all:", f"--python-version={python}", f"--dest={partial}"]
        for libraries in (wanted, small):
            shell(sys.executable, "-m", "pip", "download", *options, *libraries, timeout=BUILD_SECONDS)
        partial.rename(folder)
    return folder


def fresh_clone(folder):
    """The checkout as git would hand it out, with any uncommitted changes."""
    listed = shell("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    return folder


@contextlib.contextmanager
def image_name():
    """A name for an image, which is removed afterwards with the stages that led to it."""
    name, earlier = unique("image"), _build_stages()
    try:
        yield name
    finally:
        shell("docker", "rmi", name, *_build_stages() - earlier, status=None)


def _build_stages():
    filters = ["--filter=dangling=true", "--filter=label=org.opencontainers.image.title=Minergy"]
    return set(shell("docker", "images", "--quiet", *filters).split())


@contextlib.contextmanager
def built_image(*more):
    """The name of an image of this checkout. `more` are options of `docker build`."""
    with image_name() as name:
        with tempfile.TemporaryDirectory() as scratch:
            shutil.copytree(wheels(), fresh_clone(Path(scratch)) / "wheels")
            options = ["--network=none", f"--build-arg=BASE_IMAGE={base_image()}", f"--tag={name}"]
            shell("docker", "build", *options, *more, scratch, timeout=BUILD_SECONDS)
        yield name
