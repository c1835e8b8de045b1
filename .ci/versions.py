"""Prints the two ends of what Minergy allows: `oldest-libraries` as pip constraints, or `newest-python`."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path


def oldest_libraries() -> str:
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = [*project["dependencies"], *extras["dask"], *extras["live"]]
    return "\n".join(library.replace(">=", "==") for library in wanted)


def newest_python() -> str:
    """Of those on the PATH and under pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    found = [file for folder in folders for file in folder.glob("python3.*")]
    return str(max((file for file in found if re.fullmatch(r"python3\.\d+", file.name)), key=_version))


def _version(python: Path) -> int:
    """0 for one that cannot make an environment, such as a shim with nothing behind it."""
    asking = [python, "-c", "import ensurepip, sys; print(sys.hexversion)"]
    return int(subprocess.run(asking, capture_output=True, timeout=60, check=False).stdout or 0)


print({"oldest-libraries": oldest_libraries, "newest-python": newest_python}[sys.argv[1]]())
