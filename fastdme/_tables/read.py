"""The one way in for files and frames."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from fastdme._tables.readers import packages
from fastdme._tables.readers.containers import ZIP, PlainFile, unpacked
from fastdme._tables.readers.frames import read_frame, read_parquet
from fastdme._tables.readers.text import read_text
from fastdme._tables.readers.workbook import read_workbook
from fastdme._tables.table import Table, TableFile

#: How each format's files begin.
_READERS: dict[bytes, Callable[[PlainFile, Sequence[str]], Table]] = {
    ZIP + rb"|\xd0\xcf\x11\xe0": read_workbook,
    rb"PAR1\x15": read_parquet,
    # Before Stata 13 a file began with just a version number and a byte order.
    rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00": packages.read_stata,
    rb"\$FL[23]@": packages.read_sav,
    rb".{0,200}ASCII SPSS PORT FILE": packages.read_por,
    rb"\x00{12}\xc2\xea\x81\x60": packages.read_sas7bdat,
    rb"HEADER RECORD\*{7}LIB": packages.read_xport,
}
_UNPACK, _EXPORT = "unpack it first", "export its table as CSV or Parquet"
_OTHERS = {
    rb"RD[ABX][23]\n|[ABX]\n\x00\x00\x00[\x02\x03]": f"an R data file; {_EXPORT}",
    rb"ARROW1\x00|FEA1": f"a Feather file; {_EXPORT}",
    rb"\x89HDF": f"an HDF5 file; {_EXPORT}",
    rb"MATLAB \d\.\d MAT-file": f"a MATLAB file; {_EXPORT}",
    rb"SQLite format 3\x00": f"an SQLite database; {_EXPORT}",
    rb"\x93NUMPY": "a NumPy array; load it, and pass arrays to fastdme.Design",
    rb"\x80[\x02-\x05]": "a pickle; load it if you trust it, and pass the frame",
    rb"%PDF-": f"a PDF document; {_EXPORT}",
    rb"\*\*COMPRESSED\*\*": f"a SAS CPORT file; {_EXPORT}",
    rb'\s*(\[\s*)?\{\s*"': f"JSON; {_EXPORT}",
    rb"(?i:\s*<(!doctype|html|table|\?xml))": f"HTML or XML; {_EXPORT}",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the data with git lfs pull",
    rb"7z\xbc\xaf": f"a 7-Zip archive; {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard; {_UNPACK}",
    rb".{257}ustar[\x00 ]": f"a tar archive; {_UNPACK}",
}


def read_columns(source: Any, wanted: Sequence[str], name: str = "the table") -> Table:
    """Return the wanted columns of a path, a `TableFile` or a frame called `name`."""
    wanted = list(dict.fromkeys(wanted))
    if isinstance(source, str | os.PathLike):
        source = TableFile(source)
    if isinstance(source, TableFile):
        with unpacked(source) as file:
            table = _read_file(file, wanted)
        table = replace(table, settings=source, notes=file.notes + table.notes)
    else:
        table = read_frame(source, wanted, name)
    if not len(table.rows):
        raise ValueError(f"{table.name} has column names but no rows of data")
    return table


def _read_file(file: PlainFile, wanted: Sequence[str]) -> Table:
    """Choose the reader by the file's first bytes, since exports often have the wrong suffix."""
    start = file.start()
    for mark, reader in _READERS.items():
        if re.match(mark, start, re.DOTALL):
            return reader(file, wanted)
    for mark, advice in _OTHERS.items():
        if re.match(mark, start, re.DOTALL):
            raise ValueError(f"{file.name} is {advice}")
    return read_text(file, wanted)
