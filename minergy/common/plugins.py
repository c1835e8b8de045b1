"""This module loads users' classes, which are named as `module:Class`."""

import hashlib
import importlib
import importlib.machinery
import sys
import traceback
from pathlib import Path
from typing import TypeVar

Base = TypeVar("Base")
_PACKAGE = str(Path(__file__).parent.parent)


class PluginError(RuntimeError):
    """A user's protocol or plant failed. The message holds its own traceback."""


def plugin_failure(culprit: str, error: BaseException) -> PluginError:
    """Describe `error` without the frames of Minergy and of the import system."""
    report = traceback.TracebackException.from_exception(error)
    own = [frame for frame in report.stack if not frame.filename.startswith((_PACKAGE, "<frozen"))]
    report.stack = traceback.StackSummary.from_list(own)
    return PluginError(f"{culprit} failed:\n{''.join(report.format()).rstrip()}")


def offer_folder(folder: Path, reference: str) -> None:
    """Let `reference` find its module in `folder`, even if one of that name came from elsewhere before."""
    top = reference.partition(":")[0].partition(".")[0]
    importlib.invalidate_caches()
    found = importlib.machinery.PathFinder.find_spec(top, [str(folder)])
    if found is None or top == "minergy":
        return
    if top in sys.stdlib_module_names:
        raise LookupError(f'the module "{top}" has the name of one of Python\'s own; rename it')
    if sys.path[:1] != [str(folder)]:
        sys.path.insert(0, str(folder))
    if found.origin and getattr(sys.modules.get(top), "__file__", found.origin) != found.origin:
        for name in [name for name in sys.modules if name.partition(".")[0] == top]:
            del sys.modules[name]


def load_class(reference: str, base: type[Base]) -> type[Base]:
    """Import the class. A wrong name raises LookupError; a module that fails raises PluginError."""
    module_name, _, class_name = reference.partition(":")
    if not all(part.isidentifier() for part in (*module_name.split("."), class_name)):
        raise LookupError(f'"{reference}" is not of the form "module:Class"')
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            raise LookupError(
                f'there is no module "{module_name}"; put its file beside the scenario or install it'
            ) from None
        raise plugin_failure(f'importing "{module_name}"', error) from error
    found = getattr(module, class_name, None)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise LookupError(f'"{module_name}" has no subclass of minergy.{base.__name__} named "{class_name}"')
    return found


def fingerprint(file: Path) -> str:
    """Hash a module's text, whichever system's line ends it has."""
    return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]
