"""Donors and targets from one table or two, without the rows that have missing values."""

import reprlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Floats
from fastdme._frozen import Frozen
from fastdme._tables import labels
from fastdme._tables.names import key, listing
from fastdme._tables.numbers import as_numbers
from fastdme._tables.read import read_columns
from fastdme._tables.table import Table

#: Why rows were left out, and how many. No row is counted twice.
LeftOut = tuple[tuple[str, int], ...]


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


@dataclass(frozen=True, eq=False)
class Sample:
    """Donors and targets, with an account of every row that was left out."""

    covariates: tuple[str, ...]
    donors: Units
    targets: Units | None
    unassigned: LeftOut = ()

    @property
    def _arms(self) -> list[Units]:
        return [units for units in (self.donors, self.targets) if units is not None]

    @property
    def left_out(self) -> LeftOut:
        return tuple(entry for units in self._arms for entry in units.left_out) + self.unassigned

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for units in self._arms for note in units.notes))

    def remarks(self) -> list[str]:
        """Return all that a report should say about the reading."""
        counts = [f"Left out {rows:,} row(s): {reason}." for reason, rows in self.left_out]
        return [*counts, *self.notes]

    def need_targets(self) -> Units:
        """Return the targets, which the caller cannot do without."""
        if self.targets is None:
            raise ValueError(
                "there are no targets: give treatment= to split the table, or targets= for a "
                "second table"
            )
        return self.targets

    def donor_frame(self) -> Any:
        """Return the donors' covariates as a frame, from which a design learns their names."""
        import pandas as pd

        return pd.DataFrame(self.donors.points, columns=list(self.covariates))


def read_sample(
    table: Any,
    *,
    covariates: str | Sequence[str],
    outcome: str | None = None,
    treatment: str | None = None,
    targets: Any = None,
    target_outcome: str | None = None,
    treated: Any = None,
    control: Any = None,
    groups: str | None = None,
    block_column: str | None = None,
    id: str | None = None,
) -> Sample:
    """Split `table` by `treatment`, or take it as the donors and `targets` as the targets."""
    names = (covariates,) if isinstance(covariates, str) else tuple(map(str, covariates))
    _check_names(outcome=outcome, target_outcome=target_outcome, treatment=treatment)
    _check_names(groups=groups, block_column=block_column, id=id)
    target_outcome = target_outcome or outcome
    _check_roles(names, treatment, outcome, target_outcome)
    _check_split(treatment, targets, treated, control)
    donor_columns = Columns(names, outcome, block_column, id)
    target_columns = Columns(names, target_outcome, groups, id)
    if treatment is None:
        donors = read_units(table, donor_columns, "donors")
        others = None if targets is None else read_units(targets, target_columns, "targets")
        return Sample(names, donors, others)
    both = read_columns(table, [treatment, *donor_columns.names(), *target_columns.names()])
    arm = labels.as_arms(both, treatment, treated, control)
    _check_both_arms(arm, f"{both.name}, column {treatment!r}")
    reasons = {labels.UNKNOWN: f"missing {treatment}", labels.OTHER_ARM: "in another arm"}
    counts = [(reason, int((arm == code).sum())) for code, reason in reasons.items()]
    return Sample(
        names,
        _complete(both.select(arm == labels.DONOR), donor_columns, "donors"),
        _complete(both.select(arm == labels.TARGET), target_columns, "targets"),
        tuple((reason, rows) for reason, rows in counts if rows),
    )


class Columns(NamedTuple):
    """The columns that one arm needs."""

    covariates: tuple[str, ...]
    outcome: str | None
    label: str | None
    id: str | None

    def names(self) -> list[str]:
        others = (self.outcome, self.label, self.id)
        return [*self.covariates, *(name for name in others if name is not None)]


def read_units(source: Any, columns: Columns, who: str) -> Units:
    """Return the complete rows of a table that holds one arm."""
    return _complete(read_columns(source, columns.names(), f"the table of {who}"), columns, who)


def _check_names(**names: Any) -> None:
    for role, name in names.items():
        if not (name is None or (isinstance(name, str) and name)):
            raise ValueError(f"{role} must be the name of a column, not {reprlib.repr(name)}")


def _check_roles(covariates: tuple[str, ...], treatment: str | None, *outcomes: str | None) -> None:
    if not covariates:
        raise ValueError("covariates must name at least one column")
    others = [name for name in (treatment, *dict.fromkeys(outcomes)) if name is not None]
    name, uses = Counter([*covariates, *others]).most_common(1)[0]
    if uses > 1:
        raise ValueError(
            f"column {name!r} is named twice among the covariates, outcome and treatment; give "
            "each column one role"
        )


def _check_split(treatment: str | None, targets: Any, treated: Any, control: Any) -> None:
    if treatment is not None and targets is not None:
        raise ValueError(
            "give either treatment= to split one table, or targets= for a second table, not both"
        )
    if treatment is None and (treated is not None or control is not None):
        raise ValueError("treated= and control= are values of a column; name it with treatment=")
    if treated is not None and control is not None and key(treated) == key(control):
        raise ValueError(f"treated= and control= must differ, but both are {treated!r}")


def _check_both_arms(arm: NDArray[Any], place: str) -> None:
    for code, who, rows in (
        (labels.DONOR, "donors", "treated"),
        (labels.TARGET, "targets", "control"),
    ):
        if not (arm == code).any():
            raise ValueError(f"there are no {who}: {place} marks no row as {rows}")


def _complete(table: Table, columns: Columns, who: str) -> Units:
    numeric = [*columns.covariates, *filter(None, [columns.outcome])]
    values = {name: as_numbers(table, name) for name in numeric}
    gaps = [(name, np.isnan(column)) for name, column in values.items()]
    tags, notes = None, table.notes
    if columns.label is not None:
        tags = labels.as_labels(table, columns.label)
        gaps.append((columns.label, np.array([tag is None for tag in tags])))
    keep, left_out = np.ones(len(table.rows), dtype=bool), []
    for name, gap in gaps:
        if rows := int((keep & gap).sum()):
            left_out.append((f"{who} missing {name}", rows))
        keep &= ~gap
    if not keep.any():
        reasons = ", ".join(f"{rows:,} {reason}" for reason, rows in left_out)
        raise ValueError(f"there are no {who} with a complete row in {table.name}: {reasons}")
    if tags is not None:
        tags = np.array(tags[keep].tolist())
        if pair := labels.lookalikes(tags):
            notes += (f"In {columns.label!r}, {listing(pair)} look alike but were kept apart.",)
    ids = table.rows if columns.id is None else labels.as_labels(table, columns.id, verbatim=True)
    return Units(
        points=np.column_stack([values[name][keep] for name in columns.covariates]),
        outcomes=None if columns.outcome is None else values[columns.outcome][keep],
        labels=tags,
        ids=ids[keep],
        id_name=columns.id or table.unit,
        left_out=tuple(left_out),
        notes=notes,
    )
