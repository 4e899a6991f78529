"""A file and the way to read it; and the columns taken from a file or frame, as they were found."""

import codecs
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Ints, as_choice, as_count


@dataclass(frozen=True)
class TableFile:
    """A file of data, with the settings that cannot always be told from its content.

    A plain path serves wherever a ``TableFile`` does. Use one when an error names a setting.

    Parameters
    ----------
    path : str or path
        A text, Excel, OpenDocument, Stata, SPSS, SAS or Parquet file, which may be compressed.
        ``"data.zip/people.csv"`` is one file of an archive, and ``"-"`` is standard input.
    encoding : str, optional
        The code page of a file that does not name its own, if not UTF-8.
    delimiter : str, optional
        The character between fields, if not a comma, semicolon, tab, bar or space.
    decimal : {".", ","}, optional
        The decimal mark of numbers written as text.
    sheet : str, optional
        The sheet of a workbook. By default, the only one that has the columns asked for.
    missing : str or sequence of str, optional
        Marks, codes or value labels that stand for a missing value. Among numbers they join the
        usual ones, such as ``NA`` and ``.``. Among labels they replace them, so that ``NA`` can
        name a group. An empty cell is always missing.
    footer : int, optional
        The number of rows at the end of a text file or sheet that are not data, such as totals.
    date_order : {"dmy", "mdy"}, optional
        Whether the day or the month comes first in a date such as 01/02/2024.

    Examples
    --------
    >>> TableFile("survey.csv", encoding="cp1252", missing=["NA", -99]).missing
    ('NA', '-99')
    """

    path: str | os.PathLike[str]
    _: KW_ONLY
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    missing: str | Sequence[Any] | None = None
    footer: int | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise ValueError(
                    f'encoding {self.encoding!r} is unknown; try encoding="cp1252" or another '
                    "name that Python knows"
                ) from None
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(
                f"delimiter must be one character, not a quote or line end: {self.delimiter!r}"
            )
        if self.decimal is not None:
            as_choice(self.decimal, "decimal", (".", ","))
        if self.date_order is not None:
            as_choice(self.date_order, "date_order", ("dmy", "mdy"))
        if self.footer is not None:
            as_count(self.footer, "footer", least=0)
        if self.missing is not None:
            marks = [self.missing] if isinstance(self.missing, str | Real) else self.missing
            object.__setattr__(self, "missing", tuple(map(str, marks)))


#: The settings of a frame, which takes none.
_NO_FILE = TableFile("")


@dataclass(frozen=True)
class Table:
    """Columns whose cells are not yet interpreted, under the names that they were asked for by."""

    name: str
    cells: Mapping[str, NDArray[Any]]
    #: Where each row is found in the source, counted in `unit`s as its user would count.
    rows: Ints
    unit: str = "row"
    settings: TableFile = _NO_FILE
    #: The decimal mark that the source's first rows prove, and what parts a text file's fields.
    likely_decimal: str | None = None
    delimiter: str | None = None
    #: For columns of Stata and SPSS whose codes have labels: the label of each code.
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    #: The table that these rows were selected from.
    parent: "Table | None" = None

    @property
    def is_file(self) -> bool:
        return self.settings is not _NO_FILE

    def whole(self, column: str) -> NDArray[Any]:
        """Return a column with every row of the source, so that both arms are read one way."""
        return (self.parent or self).cells[column]

    def place(self, column: str, index: int) -> str:
        """Return a cell's address, for a message."""
        return f"{self.name}, {self.unit} {self.rows[index]}, column {column!r}"

    def first_place(self, column: str, text: str) -> str:
        """Return the address of the source's first cell in `column` that holds `text`."""
        cells = enumerate(self.whole(column))
        index = next(i for i, cell in cells if isinstance(cell, str) and cell == text)
        return (self.parent or self).place(column, index)

    def declare_missing(self, marks: Sequence[str]) -> str:
        """Return how to have `marks` read as missing, besides those that already are."""
        if not self.is_file:
            return "replace it with NaN"
        every = list(dict.fromkeys([*(self.settings.missing or ()), *marks]))
        value = json.dumps(every if len(every) > 1 else every[0], ensure_ascii=False)
        return f"give missing={value}"

    def select(self, rows: NDArray[np.bool_]) -> "Table":
        """Return the table of the rows where the mask is true."""
        cells = {name: column[rows] for name, column in self.cells.items()}
        return replace(self, cells=cells, rows=self.rows[rows], parent=self.parent or self)
