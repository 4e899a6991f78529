"""Numbers, options and layout as the reports write them."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import SupportsInt

WIDTH = 96
LABEL_WIDTH = 12
# A longer table is cut to its first rows: the frame is the place to read it.
FULL_TABLE, CUT_TABLE = 30, 10


def number(value: float) -> str:
    """Write `value` to three digits, or a dash if it is not known."""
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 999 < abs(value) < 1e9 else f"{value:.3g}"


def span(low: float, high: float) -> str:
    """Write the bin ``low <= x < high`` with its exact edges, either of which may be infinite."""
    start, stop = (repr(float(edge)).removesuffix(".0") for edge in (low, high))
    if math.isinf(low):
        return "any" if math.isinf(high) else f"< {stop}"
    return f"{start} and up" if math.isinf(high) else f"{start} to < {stop}"


def count(value: SupportsInt, noun: str) -> str:
    """Write "1 group" or "1,200 groups"."""
    return f"{int(value):,} {noun}{'' if value == 1 else 's'}"


def option(name: str, value: object = None, *, flag: bool) -> str:
    """Spell an option as a command-line flag or as a keyword argument."""
    if flag:
        return f"--{name.replace('_', '-')}" + ("" if value is None else f" {value}")
    return f"`{name}`" if value is None else f"{name}={value!r}".replace("'", '"')


def entry(label: str, paragraphs: Iterable[str]) -> list[str]:
    """Wrap `paragraphs` beside a label. Without any, the label is left out too."""
    lines = [
        line
        for paragraph in paragraphs
        for line in textwrap.wrap(paragraph, WIDTH - LABEL_WIDTH, break_on_hyphens=False)
    ]
    return [f"{'' if row else label:{LABEL_WIDTH}}{line}" for row, line in enumerate(lines)]


def shown_rows(total: int) -> int:
    """Return how many of a table's rows to show."""
    return total if total <= FULL_TABLE else CUT_TABLE


def table(columns: dict[str, Sequence[str]], total: int) -> list[str]:
    """Align the shown part of a table that has `total` rows."""
    cells = [[name, *(" ".join(text.split()) for text in texts)] for name, texts in columns.items()]
    aligned = [[text.rjust(max(map(len, column))) for text in column] for column in cells]
    lines = ["  ".join(row).rstrip() for row in zip(*aligned, strict=True)]
    hidden = total - (len(lines) - 1)
    return lines + ([f"... and {count(hidden, 'more group')}"] if hidden else [])


def sections(*parts: list[str]) -> str:
    """Join the parts that are not empty, with a blank line between them."""
    return "\n\n".join("\n".join(part) for part in parts if part)
