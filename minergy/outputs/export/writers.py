"""Each writer saves a table as CSV, Parquet, NPZ or MAT, and returns the number of rows."""

import csv
import io
import itertools
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from minergy.common.errors import InputError
from minergy.common.escaping import spreadsheet_safe
from minergy.outputs.export import mat
from minergy.outputs.export.tables import NAME_COLUMNS, Table
from minergy.recording.files.output_files import output_file
from minergy.recording.files.streams import PER_AGENT

_PIECE_BYTES = 2**24


def export(table: Table, path: Path, *, overwrite: bool) -> int:
    if (write := _WRITERS.get(path.suffix.lower())) is None:
        raise InputError(f"{path}: the extension chooses the format; end it in one of {', '.join(_WRITERS)}")
    if table.titled_by_users and write not in (_csv, _parquet):
        raise InputError(
            f"{path}: only a .csv or .parquet file takes agents' names as columns, so export to one"
        )
    if write is mat.write_mat and any(rows > mat.MOST_ROWS for rows in itertools.accumulate(table.lengths())):
        raise InputError(
            f"{path}: a MAT file holds at most {mat.MOST_ROWS:,} rows, and this table has more; "
            "export to .parquet, which MATLAB reads with parquetread, or thin the run with record.every"
        )
    with output_file(path, overwrite=overwrite) as file:
        return write(table, file)


def _csv(table: Table, file: BinaryIO) -> int:
    from pyarrow.csv import CSVWriter, WriteOptions

    def writer(schema: Any) -> Any:
        csv.writer(header := io.StringIO()).writerow(schema.names)  # pyarrow would quote each name
        file.write(header.getvalue().removesuffix("\r\n").encode() + b"\n")
        return CSVWriter(file, schema, write_options=WriteOptions(include_header=False))

    return _stream(_batches(table, [spreadsheet_safe(name) for name in table.names]), writer)


def _parquet(table: Table, file: BinaryIO) -> int:
    from pyarrow.parquet import ParquetWriter

    def writer(schema: Any) -> Any:
        # Seeking repeats among states, which have none, would only cost time and space.
        repeating = [key for key in schema.names if key.partition("_")[0] not in PER_AGENT]
        return ParquetWriter(file, schema, use_dictionary=repeating)

    return _stream(_batches(table, table.names), writer)


def _batches(table: Table, names: list[str]) -> Iterator[Any]:
    texts = pa.array(names, pa.large_string())
    for chunk in table.chunks():
        # from_pandas makes NaN a missing value, which CSV writes as an empty cell.
        arrays = {key: pa.array(values, from_pandas=True) for key, values in chunk.items()}
        yield pa.record_batch(
            {key: texts.take(array) if key in NAME_COLUMNS else array for key, array in arrays.items()}
        )


def _stream(batches: Iterator[Any], writer_for: Callable[[Any], Any]) -> int:
    first, rows = next(batches), 0
    with writer_for(first.schema) as writer:
        for batch in itertools.chain([first], batches):
            writer.write_batch(batch)
            rows += len(batch)
    return rows


def _npz(table: Table, file: BinaryIO) -> int:
    """Write each member in pieces, with a pass of its own, since numpy.savez needs whole arrays."""
    rows, names = sum(table.lengths()), np.array(table.names, str)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for key, sample in next(table.chunks()).items():
            kind = names.dtype if key in NAME_COLUMNS else sample.dtype
            stride = max(1, _PIECE_BYTES // kind.itemsize)
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                header = {"descr": kind.str, "fortran_order": False, "shape": (rows,)}
                np.lib.format.write_array_header_1_0(member, header)
                for chunk in table.chunks():
                    for piece in np.split(chunk[key], range(stride, len(chunk[key]), stride)):
                        member.write((names[piece] if key in NAME_COLUMNS else piece).tobytes())
    return rows


_WRITERS = {".csv": _csv, ".parquet": _parquet, ".npz": _npz, ".mat": mat.write_mat}
