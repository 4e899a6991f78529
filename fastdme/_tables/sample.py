"""Donors and targets from one table or two, without the rows that have missing values."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Floats
from fastdme._frozen import Frozen
from fastdme._tables import labels
from fastdme._tables.names import key, listing
from fastdme._tables.numbers import as_numbers
from fastdme._tables.read import read_columns
from fastdme._tables.table import Table


@dataclass(frozen=True, eq=False)
class Units(Frozen):
    """The complete rows of one arm."""

    points: Floats
    outcomes: Floats | None
    #: Each donor's block or each target's group, if a column gives them.
    labels: NDArray[Any] | None
    #: From the id column, or else each row's place in its source.
    ids: NDArray[Any]
    n_dropped: int


@dataclass(frozen=True, eq=False)
class Sample:
    """Donors and targets, with an account of every row that was left out."""

    covariates: tuple[str, ...]
    donors: Units
    targets: Units | None
    id_name: str
    n_dropped: int
    notes: tuple[str, ...]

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
    target_outcome = target_outcome or outcome
    _check_roles(names, treatment, outcome, target_outcome)
    _check_split(treatment, targets, treated, control)
    donor_columns = _Columns(names, outcome, block_column, id)
    target_columns = _Columns(names, target_outcome, groups, id)
    notes: list[str] = []
    if treatment is None:
        donors, donor_rows = _whole(table, donor_columns, "table")
        arms = [_units(donors, donor_rows, donor_columns, "donor", notes)]
        last, unassigned = donors, 0
        if targets is not None:
            last, target_rows = _whole(targets, target_columns, "targets")
            arms.append(_units(last, target_rows, target_columns, "target", notes))
        notes += donors.notes + (last.notes if targets is not None else ())
    else:
        last = read_columns(table, [treatment, *donor_columns.all(), *target_columns.all()])
        arm = labels.as_arms(last, treatment, treated, control)
        _check_both_arms(arm, f"{last.name}, column {treatment!r}")
        arms = [
            _units(last, arm == labels.DONOR, donor_columns, "donor", notes),
            _units(last, arm == labels.TARGET, target_columns, "target", notes),
        ]
        unassigned = int(np.isin(arm, (labels.UNKNOWN, labels.OTHER_ARM)).sum())
        notes += [*_unassigned_notes(arm, treatment), *last.notes]
    dropped = unassigned + sum(units.n_dropped for units in arms)
    found = arms[1] if len(arms) > 1 else None
    return Sample(names, arms[0], found, id or last.unit, dropped, tuple(notes))


@dataclass(frozen=True)
class _Columns:
    """The columns that one arm needs."""

    covariates: tuple[str, ...]
    outcome: str | None
    label: str | None
    id: str | None

    def all(self) -> list[str]:
        others = (self.outcome, self.label, self.id)
        return [*self.covariates, *(name for name in others if name is not None)]


def _whole(source: Any, columns: _Columns, name: str) -> tuple[Table, NDArray[np.bool_]]:
    table = read_columns(source, columns.all(), name)
    return table, np.ones(len(table.rows), dtype=bool)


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


def _unassigned_notes(arm: NDArray[Any], treatment: str) -> list[str]:
    reasons = {labels.UNKNOWN: "with no value", labels.OTHER_ARM: "in another arm"}
    return [
        f"Left out {count:,} row(s) {reason} of {treatment!r}."
        for code, reason in reasons.items()
        if (count := int((arm == code).sum()))
    ]


def _units(
    table: Table, rows: NDArray[np.bool_], columns: _Columns, who: str, notes: list[str]
) -> Units:
    """Return the complete ones among `rows`, and add to `notes` what the user should know."""
    numeric = [*columns.covariates, *filter(None, [columns.outcome])]
    table = table.select(rows)
    values = {name: as_numbers(table, name) for name in numeric}
    gaps = {name: np.isnan(column) for name, column in values.items()}
    tags = None
    if columns.label is not None:
        tags = labels.as_labels(table, columns.label)
        gaps[columns.label] = gaps.get(columns.label, False) | np.equal(tags, np.array(None))
    keep = ~np.any(list(gaps.values()), axis=0)
    dropped = int((~keep).sum())
    counts = ", ".join(f"{name!r} in {gap.sum():,}" for name, gap in gaps.items() if gap.any())
    if not keep.any():
        raise ValueError(
            f"there are no {who}s: all {dropped:,} in {table.name} have missing values ({counts})"
        )
    if dropped:
        notes.append(f"Left out {dropped:,} of {len(keep):,} {who}s with missing values: {counts}.")
    if tags is not None:
        tags = np.array(tags[keep].tolist())
        if pair := labels.lookalikes(tags):
            notes.append(f"In {columns.label!r}, {listing(pair)} look alike but were kept apart.")
    ids = table.rows if columns.id is None else labels.as_labels(table, columns.id, verbatim=True)
    points = np.column_stack([values[name][keep] for name in columns.covariates])
    outcomes = None if columns.outcome is None else values[columns.outcome][keep]
    return Units(points, outcomes, tags, ids[keep], dropped)
