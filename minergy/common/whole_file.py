"""Writes a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from minergy.common.errors import InputError


def check_free(path: Path, *, overwrite: bool) -> None:
    """Also for before a long piece of work."""
    if blocking := [parent for parent in path.parents if parent.is_file()]:
        raise InputError(f"{path}: cannot be written, as {blocking[0]} is a file; name another place")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: exists and is not a file; name another")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: exists; name another, or pass --overwrite (overwrite=True in Python)")


@contextmanager
def whole_file(path: Path, *, overwrite: bool) -> Iterator[BinaryIO]:
    """A file that takes the name `path` only once it is complete."""
    try:
        check_free(path, overwrite=overwrite)
        target = path.resolve()
        if not target.parent.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".minergy-{secrets.token_hex(6)}.part")
        file = draft.open("xb")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); name another place") from None
    try:
        with file:
            yield file
        check_free(path, overwrite=overwrite)  # a long write leaves time for another to take the name
        draft.replace(target)
    except OSError as error:
        raise OSError(f"cannot write {path}: {os.strerror(error.errno) if error.errno else error}") from error
    finally:
        draft.unlink(missing_ok=True)
