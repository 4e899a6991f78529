"""The files of Stata, SPSS and SAS, whose codes may have labels."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from fastdme._tables.names import find_columns
from fastdme._tables.readers import limits
from fastdme._tables.readers.containers import PlainFile
from fastdme._tables.readers.frames import from_file, reading
from fastdme._tables.table import Table

#: From this format on, Stata's text is UTF-8. Before, a file does not name its code page.
_FIRST_UNICODE = 118


def _read(kind: str, reader: str, file: PlainFile, wanted: Sequence[str]) -> Table:
    import pyreadstat

    read = partial(getattr(pyreadstat, reader), str(file.path))
    if file.settings.encoding is not None and reader != "read_por":
        read = partial(read, encoding=file.settings.encoding)
    faults = (pyreadstat.ReadstatError, pyreadstat.PyreadstatError)
    with reading(file, kind, *faults):
        about = read(metadataonly=True)[1]
    limits.check_size(file.name, about.number_rows or 0, limits.MAX_ROWS, "rows")
    names = [about.column_names[i] for i in find_columns(about.column_names, wanted, file.name)]
    with reading(file, kind, *faults):
        frame = read(usecols=names, row_limit=limits.MAX_ROWS + 1)[0]
    labels = [about.variable_value_labels.get(name) for name in names]
    return _labelled(from_file(file, [frame[name] for name in names], wanted), labels)


read_sav = partial(_read, "SPSS", "read_sav")
read_por = partial(_read, "SPSS", "read_por")
read_sas7bdat = partial(_read, "SAS", "read_sas7bdat")
read_xport = partial(_read, "SAS", "read_xport")


def _labelled(table: Table, labels: Sequence[dict[Any, str] | None]) -> Table:
    found = {name: each for name, each in zip(table.cells, labels, strict=True) if each}
    return replace(table, value_labels=found)


def read_stata(file: PlainFile, wanted: Sequence[str]) -> Table:
    """Read the rows with pandas, which is faster, and labels and formats with pyreadstat."""
    import pandas as pd
    import pyreadstat

    with reading(file, "Stata", pyreadstat.ReadstatError, pyreadstat.PyreadstatError):
        # Latin-1 gives each byte a letter, so the text can be decoded again afterwards.
        about = pyreadstat.read_dta(str(file.path), metadataonly=True, encoding="latin1")[1]
        with pd.read_stata(file.path, iterator=True, compression=None) as reader:
            header = list(reader.variable_labels())
    limits.check_size(file.name, about.number_rows or 0, limits.MAX_ROWS, "rows")
    start = file.start()
    legacy = (int(start[28:31]) if start.startswith(b"<") else start[0]) < _FIRST_UNICODE
    decode = _Decoder(file.settings.encoding if legacy else None)
    positions = find_columns(list(map(decode, about.column_names)), wanted, file.name)
    decode.guessed.clear()
    names, known_as = [header[i] for i in positions], [about.column_names[i] for i in positions]
    years = [
        name
        for name, other in zip(names, known_as, strict=True)
        if (about.original_variable_types[other] or "").startswith("%ty")
    ]
    read = partial(pd.read_stata, file.path, convert_categoricals=False, compression=None)
    with reading(file, "Stata"):
        frame = read(columns=names, convert_dates=len(years) < len(names))
        if years:
            frame[years] = read(columns=years, convert_dates=False)
    columns = [_recoded(frame[name], decode) if legacy else frame[name] for name in names]
    labels = [
        {code: decode(label) for code, label in about.variable_value_labels.get(name, {}).items()}
        for name in known_as
    ]
    notes = [
        f"Text in {file.name} was read as cp1252, giving {text[:40]!r}; if that is wrong, give its "
        'code page, as in encoding="cp1251".'
        for text in decode.guessed[:1]
    ]
    return replace(_labelled(from_file(file, columns, wanted), labels), notes=tuple(notes))


def _recoded(column: Any, decode: Callable[[str], str]) -> Any:
    if column.dtype.kind != "O":
        return column
    return [decode(cell) if isinstance(cell, str) else cell for cell in column.tolist()]


class _Decoder:
    """Decodes text that was read as Latin-1, and remembers where it had to guess."""

    def __init__(self, encoding: str | None) -> None:
        self.encoding = encoding
        self.guessed: list[str] = []

    def __call__(self, text: str) -> str:
        if text.isascii():
            return text
        raw = text.encode("latin-1")
        if self.encoding is not None:
            return raw.decode(self.encoding, "surrogateescape")
        try:
            return raw.decode("utf-8")
        except UnicodeDecodeError:
            self.guessed.append(raw.decode("cp1252", "replace"))
            return self.guessed[-1]
