"""A kernel is built with the machine's C compiler on first use, and kept in the user's cache."""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

COMPILER_SECONDS = 30
_FLAGS = (
    *("-std=c99", "-O3", "-shared", "-fPIC", "-w"),
    *("-fno-fast-math", "-ffp-contract=off"),  # these keep the trace
    *("-fno-math-errno", "-fno-trapping-math"),  # and these let it vectorise
)
_FOR_THIS_PROCESSOR = (("-march=native", "-mprefer-vector-width=512"), ("-mcpu=native",), ())
_SEAL_BYTES = 32
_loaded: dict[str, "ctypes.CDLL | Unavailable"] = {}
"""By key: the library, or why there is none."""


class Unavailable(Exception):
    """The message says what to do to get the compiled engine."""


class Mismatch(Unavailable):
    """What was built does not give numpy's results."""


def load(source: str, is_right: Callable[[ctypes.CDLL], bool]) -> ctypes.CDLL:
    """Return that source's library. A new one is kept only if it `is_right`."""
    compiler, folder = _compiler(), _cache()
    found = os.stat(compiler[0])  # noqa: PTH116 - it follows links, to the compiler itself
    identity = (source, _FLAGS, compiler, found.st_size, found.st_mtime_ns, _processor())
    key = hashlib.sha256(repr(identity).encode()).hexdigest()[:32]
    path = folder / f"kernel-{key}.so"
    if str(path) not in _loaded:
        try:
            _check_private(folder)
            _loaded[str(path)] = _cached(path) or _built(path, source, compiler, is_right)
        except Unavailable as error:
            _loaded[str(path)] = error.with_traceback(None)
        except OSError as error:
            reason = error.strerror or error
            _loaded[str(path)] = Unavailable(f"{folder} cannot hold it ({reason}); {_ELSEWHERE}")
    if isinstance(library := _loaded[str(path)], Unavailable):
        raise type(library)(str(library))
    return library


_ELSEWHERE = "set XDG_CACHE_HOME to a folder of your own, from which programs may run"
_ANOTHER = "set CC to gcc or clang"


def _compiler() -> list[str]:
    if os.name != "posix":
        raise Unavailable("it needs Linux or macOS; on Windows, use WSL")
    if given := os.environ.get("CC", "").strip():
        with suppress(ValueError):
            name, *options = shlex.split(given)
            if program := shutil.which(name):
                return [os.path.abspath(program), *options]  # noqa: PTH100 - ccache goes by its link's name
        raise Unavailable(f'CC names "{given}", which is no program; {_ANOTHER}')
    for name in ("cc", "gcc", "clang"):
        if program := shutil.which(name):
            return [os.path.abspath(program)]  # noqa: PTH100
    raise Unavailable("it needs a C compiler; install gcc or clang")


def _cache() -> Path:
    if (given := Path(os.environ.get("XDG_CACHE_HOME", ""))).is_absolute():
        return given / "minergy"
    with suppress(RuntimeError):
        if Path.home().is_absolute():
            return Path.home() / ".cache" / "minergy"
    raise Unavailable(f"there is no home folder to keep it in; {_ELSEWHERE}")


def _check_private(folder: Path) -> None:
    """Whoever can write there can run code as this user."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    if not _is_private(folder):
        raise Unavailable(f"other users may write to {folder}; {_ELSEWHERE}")


def _is_private(path: Path) -> bool:
    found = path.stat()
    return found.st_uid == os.geteuid() and not found.st_mode & 0o022


@cache
def _processor() -> str:
    """Tell apart the machines that share a home folder."""
    with suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as lines:
        for line in lines:
            if line.startswith(("flags", "Features", "isa")):
                return f"{platform.machine()} {platform.libc_ver()} {line}"
    return f"{platform.machine()} {platform.node()}"


def _seal(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _cached(path: Path) -> ctypes.CDLL | None:
    """Load the file if it is whole, since a damaged library would crash the process."""
    with suppress(OSError):
        content = path.read_bytes() if path.is_file() and _is_private(path) else b""
        if content[-_SEAL_BYTES:] == _seal(path, content[:-_SEAL_BYTES]):
            return ctypes.CDLL(str(path))
    return None


def _built(
    path: Path, source: str, compiler: list[str], is_right: Callable[[ctypes.CDLL], bool]
) -> ctypes.CDLL:
    """Build in a folder of its own, and then rename: processes that do so at once need no lock."""
    if os.statvfs(path.parent).f_flag & getattr(os, "ST_NOEXEC", 0):
        raise Unavailable(f"no program may run from {path.parent}; {_ELSEWHERE}")
    with tempfile.TemporaryDirectory(prefix=".building-", dir=path.parent) as scratch:
        Path(scratch, "kernel.c").write_text(source, encoding="utf-8")
        draft = Path(scratch, path.name)
        commands = (
            [*compiler, *_FLAGS, *own, "kernel.c", "-o", draft.name, "-lm"] for own in _FOR_THIS_PROCESSOR
        )
        if not any(_succeeds(command, scratch) for command in commands):
            raise Unavailable(f"{compiler[0]} cannot compile it; {_ANOTHER}")
        probe = [sys.executable, "-I", "-S", "-c", f"import ctypes; ctypes.CDLL('./{draft.name}').probe()"]
        if not _succeeds(probe, scratch):
            raise Unavailable(f"what {compiler[0]} made of it does not run; {_ANOTHER}")
        content = draft.read_bytes()
        draft.write_bytes(content + _seal(path, content))
        draft.chmod(0o700)
        if not is_right(library := ctypes.CDLL(str(draft))):
            raise Mismatch(f"what {compiler[0]} made of it does not give numpy's results; {_ANOTHER}")
        with suppress(OSError):  # it serves this process all the same
            draft.replace(path)
        return library


def _succeeds(command: list[str], folder: str) -> bool:
    quiet = subprocess.DEVNULL
    try:
        process = subprocess.Popen(
            command, cwd=folder, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True
        )
    except OSError:
        return False
    try:
        return process.wait(COMPILER_SECONDS) == 0
    except subprocess.TimeoutExpired:
        raise Unavailable(f"{command[0]} took over {COMPILER_SECONDS} s; {_ANOTHER}") from None
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)  # with the passes that it has started
            process.wait()
