"""This module reads a file's bytes, unpacked and within the limit on size."""

import gzip
import io
import re
import stat
import zipfile
import zlib
from pathlib import Path

from minergy.common import limits
from minergy.common.errors import InputError
from minergy.common.phrases import closest_match, suggest
from minergy.readers.foreign_parser import DAMAGED, parsing

NPY_MARK = b"\x93NUMPY"
ZIP_MARK = b"PK\x03\x04"


def read_bytes(path: Path) -> bytes:
    """Read a file, and unpack it if it is gzipped."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{path}: this is {kind}; give the path of a file")
        limits.refuse_above(limits.FILE_BYTES, status.st_size, "bytes", str(path), "use a smaller file")
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; {_missing_file_remedy(path)}") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}); check the path and its permissions") from None
    return _gunzip(path) if data.startswith(b"\x1f\x8b") else data


def _missing_file_remedy(path: Path) -> str:
    if re.search(r"[\x00-\x1f\\]", str(path)):
        return "write the path with forward slashes"
    try:
        beside = sorted(entry.name for entry in path.parent.iterdir())
    except OSError:
        beside = []
    match = closest_match(path.name, beside)
    return "check the path" if match is None else suggest(path.name, [match])


def _gunzip(path: Path) -> bytes:
    try:
        with gzip.open(path) as packed:
            data = packed.read(limits.FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged ({error}); fetch it again") from None
    refuse_unpacked(len(data), str(path))
    return data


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
