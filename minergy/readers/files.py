"""This module reads a file's bytes, unpacked and within the limit on size."""

import gzip
import io
import re
import stat
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.common.phrases import closest_match, suggest
from minergy.readers.foreign_parser import DAMAGED, parsing

NPY_MARK = b"\x93NUMPY"
ZIP_MARK = b"PK\x03\x04"
PIECE_BYTES = 2**21


def read_bytes(path: Path) -> bytes:
    """Read a file, and unpack it if it is gzipped."""
    with _reading(path) as size:
        limits.refuse_above(limits.FILE_BYTES, size, "bytes", str(path), "use a smaller file")
        with _opened(path) as file:
            data = file.read(limits.FILE_BYTES + 1) if isinstance(file, gzip.GzipFile) else file.read()
    refuse_unpacked(len(data), str(path))
    return data


def read_pieces(path: Path) -> Generator[bytes, None, None]:
    """Yield a file of any length in pieces of whole lines. A workbook, or text in UTF-16, is one piece."""
    with _reading(path), _opened(path) as file:
        piece = file.read(PIECE_BYTES)
        if piece.startswith(ZIP_MARK) or b"\0" in piece[:4096]:
            yield read_bytes(path)
            return
        while True:
            piece += file.readline(limits.FILE_BYTES)
            limits.refuse_above(limits.FILE_BYTES, len(piece), "bytes in a line", str(path), "use a table")
            yield piece
            if not (piece := file.read(PIECE_BYTES)):
                return


@contextmanager
def _opened(path: Path) -> Iterator[io.BufferedIOBase]:
    with path.open("rb") as file:
        if not file.peek(2).startswith(b"\x1f\x8b"):
            yield file
            return
        try:
            with gzip.open(file) as packed:
                yield packed
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: the gzip file is damaged ({error}); fetch it again") from None


@contextmanager
def _reading(path: Path) -> Iterator[int]:
    """Yield the size of a plain file, and word whatever keeps it from being read."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{path}: this is {kind}; give the path of a file")
        yield status.st_size
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; {_missing_file_remedy(path)}") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}); check the path and its permissions") from None


def _missing_file_remedy(path: Path) -> str:
    if re.search(r"[\x00-\x1f\\]", str(path)):
        return "write the path with forward slashes"
    try:
        beside = sorted(entry.name for entry in path.parent.iterdir())
    except OSError:
        beside = []
    match = closest_match(path.name, beside)
    return "check the path" if match is None else suggest(path.name, [match])


def unzip(data: bytes, where: str) -> dict[str, bytes]:
    """Unpack the members of a zip archive, such as a workbook or an .npz file."""
    with parsing("zip", where, DAMAGED), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        refuse_unpacked(sum(member.file_size for member in members), where)
        # Only these two methods stop unpacking at the size that a member declares.
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise InputError(f"{where}: the archive is packed by an unusual method; save it again")
        return {member.filename: archive.open(member).read(member.file_size + 1) for member in members}


def refuse_unpacked(size: int, where: str) -> None:
    limits.refuse_above(limits.FILE_BYTES, size, "bytes or more, once unpacked,", where, "use a smaller file")
