"""The complete rows of one arm, with a count of those that were left out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Floats
from fastdme._frozen import Frozen
from fastdme._tables.labels import as_labels, label_notes
from fastdme._tables.numbers import read_numbers
from fastdme._tables.read import read_columns
from fastdme._tables.table import Table

#: Why rows were left out, and how many. No row is counted twice.
LeftOut = tuple[tuple[str, int], ...]


class Columns(NamedTuple):
    """The columns that one arm needs."""

    covariates: tuple[str, ...]
    outcome: str | None
    label: str | None
    id: str | None
    clusters: str | None = None
    exact: tuple[str, ...] = ()
    survey_weights: str | None = None

    def numeric(self) -> list[str]:
        return [*self.covariates, *filter(None, (self.outcome, self.survey_weights))]

    def labelling(self) -> list[str]:
        return [*filter(None, (self.label, self.clusters)), *self.exact]

    def names(self) -> list[str]:
        return [*self.numeric(), *self.labelling(), *filter(None, [self.id])]


@dataclass(frozen=True, eq=False)
class Units(Frozen):
    """The complete rows of one arm."""

    points: Floats
    outcomes: Floats | None
    #: Each donor's block or each target's group, if a column gives them.
    labels: NDArray[Any] | None
    #: From the id column, or else each row's place in its source.
    ids: NDArray[Any]
    id_name: str
    left_out: LeftOut
    notes: tuple[str, ...]
    clusters: NDArray[Any] | None = None
    #: The labels in each column that is matched exactly.
    exact: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    survey_weights: Floats | None = None

    @property
    def strata(self) -> NDArray[np.str_] | None:
        """Each unit's stratum in words, such as "district=Kadapa, sex=male"."""
        if not self.exact:
            return None
        parts = [[f"{name}={tag}" for tag in tags.tolist()] for name, tags in self.exact.items()]
        return np.array([", ".join(row) for row in zip(*parts, strict=True)])


def read_units(source: Any, columns: Columns, who: str) -> Units:
    """Return the complete rows of a table that holds one arm."""
    return complete(read_columns(source, columns.names(), f"the table of {who}"), columns, who)


def complete(table: Table, columns: Columns, who: str) -> Units:
    """Return the rows of `table` that have a value in each of the columns, the id aside."""
    readings = {name: read_numbers(table, name) for name in columns.numeric()}
    values = {name: numbers for name, (numbers, _) in readings.items()}
    tags = {name: as_labels(table, name) for name in columns.labelling()}
    gaps = [(name, np.isnan(column)) for name, column in values.items()]
    gaps += [(name, np.array([tag is None for tag in column])) for name, column in tags.items()]
    keep, left_out = _without(gaps, table, who)
    if columns.survey_weights is not None:
        _check_weights(values[columns.survey_weights], table, columns.survey_weights)
    kept: dict[str | None, Any] = {name: column[keep] for name, column in values.items()}
    named: dict[str | None, Any] = {name: np.array(tags[name][keep].tolist()) for name in tags}
    notes = [note for _, remarks in readings.values() for note in remarks]
    notes += [note for name in tags for note in label_notes(name, named[name])]
    ids = table.rows if columns.id is None else as_labels(table, columns.id, verbatim=True)
    return Units(
        points=np.column_stack([kept[name] for name in columns.covariates]),
        outcomes=kept.get(columns.outcome),
        labels=named.get(columns.label),
        ids=ids[keep],
        id_name=columns.id or table.unit,
        left_out=left_out,
        notes=(*table.notes, *notes),
        clusters=named.get(columns.clusters),
        exact={name: named[name] for name in columns.exact},
        survey_weights=kept.get(columns.survey_weights),
    )


def _without(
    gaps: list[tuple[str, NDArray[np.bool_]]], table: Table, who: str
) -> tuple[NDArray[np.bool_], LeftOut]:
    """Return the rows that have no gap, and count the others by the first column they lack."""
    keep, left_out = np.ones(len(table.rows), dtype=bool), []
    for name, gap in gaps:
        if rows := int((keep & gap).sum()):
            left_out.append((f"{who} missing {name}", rows))
        keep &= ~gap
    if not keep.any():
        reasons = ", ".join(f"{rows:,} {reason}" for reason, rows in left_out)
        raise ValueError(f"there are no {who} with a complete row in {table.name}: {reasons}")
    return keep, tuple(left_out)


def _check_weights(weights: Floats, table: Table, column: str) -> None:
    if (weights < 0).any():
        index = int((weights < 0).argmax())
        raise ValueError(
            f"{table.place(column, index)} has {weights[index]:g}, but a survey weight cannot be "
            f'negative; correct it, or give missing="{weights[index]:g}" if it marks a missing one'
        )
