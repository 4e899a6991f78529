"""Sources whose columns have types: pandas and Polars frames, and Stata and Parquet files."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdme._tables import limits
from fastdme._tables.names import find_columns
from fastdme._tables.table import Table, TableFile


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
    """Return a numeric array if that loses nothing, and otherwise one of objects."""
    cells = np.asarray(column)
    # Whole numbers with gaps arrive as floats, which would round a long id.
    rounded = cells.dtype.kind == "f" and (np.abs(cells) >= 2.0**53).any()
    if cells.dtype.kind in "biuf" and not rounded:
        return cells
    values = column.to_list() if hasattr(column, "to_list") else column
    return np.fromiter(values, dtype=object) if cells.ndim else cells


@contextmanager
def _reading(file: TableFile, kind: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError, LookupError, NotImplementedError, struct.error) as error:
        raise ValueError(
            f"{file.path} cannot be read as a {kind} file ({error}); save or copy it again"
        ) from None


def _from_file(file: TableFile, columns: Sequence[Any], wanted: Sequence[str]) -> Table:
    table = read_frame(dict(zip(wanted, columns, strict=True)), wanted, str(file.path))
    return replace(table, rows=table.rows + 1)


def read_parquet(file: TableFile, wanted: Sequence[str]) -> Table:
    """Return the wanted columns of a Parquet file, without reading the others."""
    from pyarrow import parquet

    with open(file.path, "rb") as stream:
        with _reading(file, "Parquet"):
            reader = parquet.ParquetFile(stream)
        limits.check_size(str(file.path), reader.metadata.num_rows, limits.MAX_ROWS, "rows")
        header = reader.schema_arrow.names
        names = [header[i] for i in find_columns(header, wanted, str(file.path))]
        with _reading(file, "Parquet"):
            frame = reader.read(names).to_pandas(ignore_metadata=True, integer_object_nulls=True)
    return _from_file(file, [frame[name] for name in names], wanted)


def read_stata(file: TableFile, wanted: Sequence[str]) -> Table:
    """Return the wanted columns of a Stata file, as codes and, where they have them, as labels."""
    import pandas as pd

    with _reading(file, "Stata"), pd.read_stata(file.path, iterator=True) as reader:
        header = list(reader.variable_labels())
        has_labels = bool(reader.value_labels())
    names = [header[i] for i in find_columns(header, wanted, str(file.path))]
    with _reading(file, "Stata"):
        codes = pd.read_stata(file.path, columns=names, convert_categoricals=False)
    limits.check_size(str(file.path), len(codes), limits.MAX_ROWS, "rows")
    labels = {}
    for asked, name in zip(wanted, names, strict=True):
        if has_labels and (codes[name].dtype.kind in "iuf" and not (codes[name] % 1).any()):
            # pandas refuses a column in which two codes share a label; its codes then serve.
            with suppress(ValueError):
                column = pd.read_stata(file.path, columns=[name])[name]
                if isinstance(column.dtype, pd.CategoricalDtype):
                    labels[asked] = _cells(column)
    table = _from_file(file, [codes[name] for name in names], wanted)
    return replace(table, value_labels=labels)
