"""Sources whose columns have types: pandas and Polars frames, and Parquet files."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdme._tables.names import find_columns
from fastdme._tables.readers import limits
from fastdme._tables.readers.containers import PlainFile
from fastdme._tables.table import Table


def read_frame(frame: Any, wanted: Sequence[str], name: str) -> Table:
    """Return the wanted columns of a data frame, or of a mapping from names to columns."""
    if hasattr(frame, "collect_schema") and not hasattr(frame, "shape"):
        raise ValueError(f"{name} is a lazy frame; call .collect() on it first")
    if not (isinstance(frame, Mapping) or hasattr(frame, "columns")):
        raise ValueError(
            f"{name} must be a data frame or the path of a file, not {type(frame).__name__}; "
            "for arrays, use fastdme.Design and fastdme.estimate"
        )
    header = list(frame if isinstance(frame, Mapping) else frame.columns)
    columns = [_cells(frame[header[i]]) for i in find_columns(header, wanted, name)]
    shapes = {column.shape for column in columns}
    if len(shapes) > 1 or columns[0].ndim != 1:
        raise ValueError(f"{name} must have flat columns of one length, not {sorted(shapes)}")
    return Table(name, dict(zip(wanted, columns, strict=True)), np.arange(len(columns[0])))


def _cells(column: Any) -> NDArray[Any]:
    """Return an array of numbers or dates if that loses nothing, and otherwise one of objects."""
    cells = np.asarray(column)
    # Whole numbers with gaps arrive as floats, which would round a long id.
    rounded = cells.dtype == np.float64 and (np.abs(cells) >= 2.0**53).any()
    if cells.dtype.kind in "biuf" and not rounded:
        return cells
    if cells.dtype.kind in "Mm":  # in microseconds, NumPy's dates convert to Python's
        return cells.astype(f"{cells.dtype.kind}8[us]")
    values = column.to_list() if hasattr(column, "to_list") else column
    return np.fromiter(values, dtype=object) if cells.ndim else cells


@contextmanager
def reading(file: PlainFile, kind: str, *faults: type[Exception]) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one message."""
    faults += (ValueError, OSError, LookupError, OverflowError, NotImplementedError, struct.error)
    try:
        yield
    except faults as error:
        coded = "encod" in str(error) or "codec" in str(error)
        remedy = 'give its code page, as in encoding="cp1252"' if coded else "save or copy it again"
        raise ValueError(
            f"{file.name} cannot be read as {kind} data ({str(error)[:200]}); {remedy}"
        ) from None


def from_file(file: PlainFile, columns: Sequence[Any], wanted: Sequence[str]) -> Table:
    """Return the table of a file's columns, whose rows count from 1."""
    limits.check_size(file.name, len(columns[0]), limits.MAX_ROWS, "rows or more")
    table = read_frame(dict(zip(wanted, columns, strict=True)), wanted, file.name)
    return replace(table, rows=table.rows + 1)


def read_parquet(file: PlainFile, wanted: Sequence[str]) -> Table:
    """Return the wanted columns of a Parquet file, without reading the others."""
    from pyarrow import parquet

    with open(file.path, "rb") as stream:
        with reading(file, "Parquet"):
            reader = parquet.ParquetFile(stream)
        limits.check_size(file.name, reader.metadata.num_rows, limits.MAX_ROWS, "rows")
        header = reader.schema_arrow.names
        names = [header[i] for i in find_columns(header, wanted, file.name)]
        with reading(file, "Parquet"):
            frame = reader.read(names).to_pandas(ignore_metadata=True, integer_object_nulls=True)
    return from_file(file, [frame[name] for name in names], wanted)
