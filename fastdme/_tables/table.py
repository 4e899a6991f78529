"""A file and the way to read it; and the columns taken from a file or frame, as they were found."""

import codecs
import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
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
        A CSV, TSV, Excel, OpenDocument, Stata or Parquet file.
    encoding : str, optional
        The encoding of a text file without a byte-order mark, if not UTF-8.
    delimiter : str, optional
        The character between fields, if not a comma, semicolon, tab or bar.
    decimal : {".", ","}, optional
        The decimal mark of numbers written as text.
    sheet : str, optional
        The sheet of a workbook. By default, the only one that has the columns asked for.
    missing : str or sequence of str, optional
        The marks of a missing value, in place of the usual ones such as ``NA`` and ``.``.
        An empty cell is always missing.
    footer : int, optional
        The number of rows at the end of a text file or sheet that are not data, such as totals.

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
        if self.footer is not None:
            as_count(self.footer, "footer", least=0)
        if self.missing is not None:
            marks = [self.missing] if isinstance(self.missing, str | int | float) else self.missing
            object.__setattr__(self, "missing", tuple(map(str, marks)))


@dataclass(frozen=True)
class Table:
    """Columns whose cells are not yet interpreted, under the names that they were asked for by."""

    name: str
    cells: Mapping[str, NDArray[Any]]
    #: Where each row is found in the source, counted in `unit`s as its user would count.
    rows: Ints
    unit: str = "row"
    #: The decimal mark that the user stated, and the one that the source's first rows prove.
    decimal: str | None = None
    likely_decimal: str | None = None
    #: Where neither is known, the marks that leave a number like 1,234 in doubt.
    doubtful_marks: str = ","
    missing: Sequence[str] | None = None
    #: For Stata columns with value labels: the label of each row's code.
    value_labels: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def place(self, column: str, index: int) -> str:
        """Return a cell's address, for a message."""
        return f"{self.name}, {self.unit} {self.rows[index]}, column {column!r}"

    def select(self, rows: NDArray[np.bool_]) -> "Table":
        """Return the table of the rows where the mask is true."""
        return replace(
            self,
            cells={name: column[rows] for name, column in self.cells.items()},
            value_labels={name: column[rows] for name, column in self.value_labels.items()},
            rows=self.rows[rows],
        )
