"""Commands open their output files here, which keeps them off every recording."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO

from minergy.common.whole_file import check_free, whole_file
from minergy.recording.files.folder import check_not_recorded


def check_output(path: Path, *, overwrite: bool) -> None:
    """Refuse a place that will not do, before a long piece of work."""
    check_not_recorded(path)
    check_free(path, overwrite=overwrite)


def output_file(path: Path, *, overwrite: bool) -> AbstractContextManager[BinaryIO]:
    """Open a file that takes the name `path` once it is complete."""
    check_not_recorded(path)
    return whole_file(path, overwrite=overwrite)
