"""Builds Minergy's image without a registry: a Debian base made here, and wheels as the manual says."""

import contextlib
import functools
import hashlib
import platform
import secrets
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.rigs.manual import CLUSTERS, own_programs_first, shell_block
from tests.support import ROOT

BUILD_SECONDS = 1500
_BASE = "minergy-test-base"
_DOWNLOAD = shell_block(CLUSTERS, "pip download")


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


@functools.cache
def _download_command():
    """The manual's, with the base's Python version as it asks."""
    version = "import sys; print(*sys.version_info[:2], sep='.')"
    python = shell("docker", "run", "--rm", "--network=none", base_image(), "python3", "-c", version)
    return _DOWNLOAD.replace("--python-version 3.11", f"--python-version {python}")


def download_wheels(folder, **environment):
    """Does what the manual says, beside the Dockerfile in `folder`."""
    options = {"cwd": folder, "env": own_programs_first() | environment, "timeout": BUILD_SECONDS}
    shell("sh", "-ec", _download_command(), umask=0o022, **options)  # other modes would miss the layer cache


def wheels():
    """What the manual's command downloads in a clone. It is kept while that and the dependencies stay."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    asked = repr([_download_command(), project["project"]["dependencies"], project["build-system"]])
    folder = Path(sys.prefix, f"wheels-{hashlib.sha256(asked.encode()).hexdigest()[:12]}")
    if not folder.is_dir():
        with tempfile.TemporaryDirectory(dir=sys.prefix) as scratch:
            download_wheels(fresh_clone(Path(scratch)))
            Path(scratch, "wheels").rename(folder)
    return folder


def offline():
    """The variables that make pip take those wheels and no others."""
    return {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(wheels())}


def fresh_clone(folder):
    """The checkout as git would hand it out, with any uncommitted changes."""
    listed = shell("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    return folder


def clone_with_wheels(folder):
    shutil.copytree(wheels(), fresh_clone(folder) / "wheels")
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
def built_image():
    """The name of an image of this checkout."""
    with image_name() as name:
        with tempfile.TemporaryDirectory() as scratch:
            options = ["--network=none", f"--build-arg=BASE_IMAGE={base_image()}", f"--tag={name}"]
            shell("docker", "build", *options, clone_with_wheels(Path(scratch)), timeout=BUILD_SECONDS)
        yield name
