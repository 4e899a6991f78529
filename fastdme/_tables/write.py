"""Results as CSV, TSV, Excel or JSON, in which a user's text stays text."""

import io
import json
import math
import os
import traceback
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fastdme._files import atomic_path
from fastdme._tables.missing import is_null
from fastdme._tables.names import guarded

_EXCEL_ROWS = 2**20
_EXCEL_DIGITS = 15

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a path that cannot or must not be written, before any long work starts."""
    output = Path(path)
    if output.is_dir():
        raise ValueError(f"output {output} is a folder; give a file's name")
    if not output.parent.is_dir():
        raise ValueError(f"the folder of output {output} does not exist; create it first")
    if not os.access(output.parent, os.W_OK):
        raise ValueError(f"the folder of output {output} cannot be written to; choose another")
    if output.exists() and any(Path(each).exists() and output.samefile(each) for each in inputs):
        raise ValueError(f"output {output} is also an input, which it would destroy; rename it")


def check_table_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """As `check_output`, for a path whose suffix must name a format of tables."""
    check_output(path, inputs)
    if Path(path).suffix.lower() not in _WRITERS:
        raise ValueError(f"output {path} must end in one of {', '.join(_WRITERS)}")


def write_table(frame: Any, path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Write a pandas frame, without its index, in the format that the suffix names."""
    check_table_output(path, inputs)
    with atomic_path(path) as draft:
        _WRITERS[draft.suffix.lower()](frame, draft)


def _write_text(frame: Any, path: Path, separator: str) -> None:
    safe = frame.rename(columns=guarded)
    plain = all(str(name).isascii() for name in safe.columns)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind == "O":
            cells = safe.iloc[:, position].astype(object).map(guarded)
            safe.isetitem(position, cells)
            plain = plain and all(str(cell).isascii() for cell in cells)
    # Excel reads accents rightly only after a byte-order mark, which other tools may not expect.
    safe.to_csv(path, sep=separator, index=False, encoding="utf-8" if plain else "utf-8-sig")


def _records(frame: Any) -> Iterable[list[Any]]:
    """Yield rows of plain values. Neither JSON nor Excel has NaN or infinity."""
    for row in frame.astype(object).itertuples(index=False, name=None):
        yield [_plain(cell) for cell in row]


def _plain(cell: Any) -> Any:
    if is_null(cell):
        return None
    cell = cell.item() if hasattr(cell, "item") else cell
    if isinstance(cell, int) or (isinstance(cell, float) and math.isfinite(cell)):
        return cell
    return str(cell)


def _write_json(frame: Any, path: Path) -> None:
    names = [str(name) for name in frame.columns]
    with path.open("w", encoding="utf-8") as stream:
        stream.write("[")
        for number, row in enumerate(_records(frame)):
            stream.write(",\n" if number else "\n")
            stream.write(json.dumps(dict(zip(names, row, strict=True)), ensure_ascii=False))
        stream.write("\n]\n")


def _write_excel(frame: Any, path: Path) -> None:
    import xlsxwriter

    if len(frame) >= _EXCEL_ROWS:
        raise ValueError(f"the output's {len(frame):,} rows do not fit a sheet; write a .csv file")
    # Zipped in memory, since a zip file that meets a full disk complains again when collected.
    packed = io.BytesIO()
    with TemporaryDirectory(prefix=".", dir=path.parent) as rows:
        book = xlsxwriter.Workbook(packed, {"constant_memory": True, "tmpdir": rows})
        _fill(book.add_worksheet("fastdme"), frame)
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            traceback.clear_frames(error.args[0].__traceback__)  # they hold the open zip file
            raise error.args[0] from None
    path.write_bytes(packed.getbuffer())


def _fill(sheet: Any, frame: Any) -> None:
    sheet.freeze_panes(1, 0)
    for column, name in enumerate(map(str, frame.columns)):
        sheet.set_column(column, column, max(len(name) + 2, 12))
        sheet.write_string(0, column, name)
    for number, row in enumerate(_records(frame), 1):
        for column, cell in enumerate(row):
            if isinstance(cell, str) or (isinstance(cell, int) and _is_long(cell)):
                sheet.write_string(number, column, str(cell))  # write() would make formulas
            elif cell is not None:
                sheet.write(number, column, cell)


def _is_long(whole: int) -> bool:
    return abs(whole) >= 10**_EXCEL_DIGITS


_WRITERS: dict[str, Callable[[Any, Path], None]] = {
    ".csv": partial(_write_text, separator=","),
    ".tsv": partial(_write_text, separator="\t"),
    ".xlsx": _write_excel,
    ".json": _write_json,
}
