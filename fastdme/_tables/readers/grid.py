"""The table inside a grid of cells, be it a text file or a sheet: its header, rows and footer."""

from collections.abc import Iterable, Sequence
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from fastdme._tables.names import as_text, find_columns, key
from fastdme._tables.numerals import decimal_evidence
from fastdme._tables.readers import limits
from fastdme._tables.table import Table, TableFile

#: A row's number in its source, and its cells. An empty cell is "".
Row = tuple[int, list[Any]]

#: The header is looked for in this many rows from the top.
HEAD_ROWS = 100
_TOTALS = frozenset(
    {"total", "totals", "grand_total", "sum", "mean", "average", "totale", "summe", "gesamt"}
)


class Header(NamedTuple):
    """A row that may be the header. The better of two candidates compares greater."""

    matches: int
    filled: int
    number: int
    cells: list[Any]


def find_header(head: Sequence[Row], wanted: Sequence[str]) -> Header:
    """Return the first row that names the most wanted columns, which skips any title above it."""
    keys = {key(name) for name in wanted}
    candidates = (
        Header(len(keys & {key(cell) for cell in cells}), _filled(cells), number, cells)
        for number, cells in head
    )
    return max(candidates, key=_rank, default=Header(0, 0, 0, []))


def _rank(header: Header) -> tuple[int, bool]:
    return header.matches, header.filled > 1


def _filled(cells: list[Any]) -> int:
    return len(cells) - cells.count("")


def read_grid(
    head: Sequence[Row],
    rest: Iterable[Row],
    wanted: Sequence[str],
    settings: TableFile,
    *,
    name: str,
    unit: str,
) -> Table:
    """Return the wanted columns of a grid, given its first rows and the rest."""
    header = find_header(head, wanted)
    if not header.filled:
        raise ValueError(f"{name} is empty; save or export it again")
    positions = find_columns(header.cells, wanted, name)
    body = _Body(header, positions, f"{name}, {unit}")
    body.read(chain(head, rest))
    notes = []
    if body.remarks:
        notes.append(
            f"Skipped {len(body.remarks):,} {unit}(s) of {name} with a single cell of text, "
            f"first {unit} {body.remarks[0]}."
        )
    if settings.footer is None:
        body.refuse_totals()
    elif settings.footer:
        notes.append(f"Skipped the last {settings.footer:,} row(s) of {name}, as asked.")
    count = max(len(body.numbers) - (settings.footer or 0), 0)
    cells = np.fromiter(body.kept, dtype=object).reshape(-1, len(wanted))[:count]
    below = (cell for number, row in head if number > header.number for cell in row)
    return Table(
        name,
        dict(zip(wanted, cells.T, strict=True)),
        np.array(body.numbers[:count], dtype=np.int64),
        unit,
        likely_decimal=decimal_evidence(below),
        notes=tuple(notes),
    )


class _Body:
    """Collects the wanted cells of the rows below a header."""

    def __init__(self, header: Header, positions: list[int], place: str) -> None:
        self.header, self.positions, self.place = header, positions, place
        self.numbers: list[int] = []
        # Flat, since a tuple for each row would keep the garbage collector busy.
        self.kept: list[Any] = []
        self.remarks: list[int] = []
        self.last: list[Any] = []

    def read(self, rows: Iterable[Row]) -> None:
        pick, width = itemgetter(*self.positions), len(self.header.cells)
        keep = self.kept.extend if len(self.positions) > 1 else self.kept.append
        for number, cells in rows:
            filled = _filled(cells)
            if number <= self.header.number or not filled:
                continue
            if filled == 1 and self._is_remark(cells):
                self.remarks.append(number)
                continue
            if len(cells) != width:
                cells = self._fitted(number, cells)
            self.numbers.append(number)
            keep(pick(cells))
            self.last = cells
            if (count := len(self.numbers)) > limits.MAX_ROWS:
                limits.check_size(f"{self.place} {number}", count, limits.MAX_ROWS, "rows")

    def _is_remark(self, cells: list[Any]) -> bool:
        """Say whether a row's only cell is a footnote rather than part of a record."""
        text = cells[0]
        alone = len(cells) == 1 < self.header.filled
        return alone or (self.header.filled > 2 and isinstance(text, str) and " " in text.strip())

    def _fitted(self, number: int, cells: list[Any]) -> list[Any]:
        """Even out separators at the end of a row. Any other misfit may have shifted its cells."""
        width = len(self.header.cells)
        if any(cells[width:]) or any(self.header.cells[len(cells) :]):
            raise ValueError(
                f"{self.place} {number} has {len(cells)} fields, but the header has {width}; "
                "complete the row, or put quotes around values that contain the separator"
            )
        return (cells + [""] * width)[:width]

    def refuse_totals(self) -> None:
        label = next((cell for cell in self.last if cell != ""), "")
        if key(label).rstrip(":") in _TOTALS:
            raise ValueError(
                f"{self.place} {self.numbers[-1]} starts with {as_text(label)!r} and looks like "
                "a summary of the rows above; give footer=1 to skip it, or footer=0 if it is data"
            )
