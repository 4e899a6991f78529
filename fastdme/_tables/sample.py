"""Donors and targets from one table or two, without the rows that have missing values."""

import reprlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdme._tables import labels
from fastdme._tables.categories import sort_covariates
from fastdme._tables.dates import check_alike
from fastdme._tables.missing import code_notes
from fastdme._tables.names import key
from fastdme._tables.read import read_columns
from fastdme._tables.table import Table
from fastdme._tables.units import Columns, LeftOut, Units, complete, read_units

__all__ = ["Columns", "Sample", "Units", "read_sample", "read_units"]

_WHO = ("donors", "targets")
#: Real files repeat the odd id. Up to this share of an arm, that hardly moves a radius.
_FEW_REPEATS = 0.01


@dataclass(frozen=True, eq=False)
class Sample:
    """Donors and targets, with an account of every row that was left out."""

    #: The numeric covariates. Those that are matched exactly are in `exact`.
    covariates: tuple[str, ...]
    donors: Units
    targets: Units | None
    unassigned: LeftOut = ()

    @property
    def _arms(self) -> list[Units]:
        return [units for units in (self.donors, self.targets) if units is not None]

    @property
    def exact(self) -> tuple[str, ...]:
        return tuple(self.donors.exact)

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
    clusters: str | tuple[str | None, str | None] | None = None,
    exact: str | Sequence[str] | None = None,
    survey_weights: str | None = None,
    treated_are_targets: bool = False,
) -> Sample:
    """Split `table` by `treatment`, or take it as the donors and `targets` as the targets.

    A caller that can match exactly gives `exact`, if only as (), and covariates of text then join
    it. Under None they are an error.
    """
    strata = () if exact is None else tuple(dict.fromkeys(_names(exact)))
    of_donors, of_targets = clusters if isinstance(clusters, tuple) else (clusters, clusters)
    donor_columns = Columns(
        _names(covariates),
        _name(outcome, "outcome"),
        _name(block_column, "block_column"),
        _name(id, "id"),
        _name(of_donors, "clusters"),
        strata,
    )
    target_columns = donor_columns._replace(
        outcome=_name(target_outcome, "target_outcome") or donor_columns.outcome,
        label=_name(groups, "groups"),
        clusters=_name(of_targets, "clusters"),
        survey_weights=_name(survey_weights, "survey_weights"),
    )
    treatment = _name(treatment, "treatment")
    _check_roles(donor_columns, treatment, target_columns.outcome)
    _check_split(treatment, targets, treated, control)
    unassigned: LeftOut = ()
    if treatment is not None:
        both = read_columns(table, [treatment, *donor_columns.names(), *target_columns.names()])
        tables, unassigned = _split(both, treatment, treated, control)
        if treated_are_targets:
            tables.reverse()
    else:
        tables = [read_columns(table, donor_columns.names(), "the table of donors")]
        if targets is not None:
            tables.append(read_columns(targets, target_columns.names(), "the table of targets"))
    check_alike(tables, donor_columns.covariates)
    roles = sort_covariates(tables, donor_columns.covariates, None if exact is None else strata)
    arms = [
        complete(rows, columns._replace(covariates=roles.numeric, exact=roles.exact), who)
        for rows, columns, who in zip(tables, (donor_columns, target_columns), _WHO, strict=False)
    ]
    outcomes = [donor_columns.outcome, target_columns.outcome]
    notes = (*roles.notes, *_code_notes(tables, arms, outcomes, roles.numeric))
    if id is not None and of_donors is None and of_targets is None:
        notes += _check_ids(arms, one_table=treatment is not None)
    donors, *others = _alike(arms)
    donors = replace(donors, notes=donors.notes + notes)
    return Sample(roles.numeric, donors, others[0] if others else None, unassigned)


def _name(name: Any, role: str) -> str | None:
    """Return a column's name. A whole number, such as a year, is one too."""
    if isinstance(name, Integral) and not isinstance(name, bool):
        return str(name)
    if not (name is None or (isinstance(name, str) and name)):
        raise ValueError(f"{role} must be the name of a column, not {reprlib.repr(name)}")
    return name


def _names(names: Any) -> tuple[str, ...]:
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return tuple(map(str, names if several else [names]))


def _split(both: Table, treatment: str, treated: Any, control: Any) -> tuple[list[Table], LeftOut]:
    """Return the donors' rows and the targets', and a count of the others."""
    arm = labels.as_arms(both, treatment, treated, control)
    _check_both_arms(arm, f"{both.name}, column {treatment!r}")
    reasons = {labels.UNKNOWN: f"missing {treatment}", labels.OTHER_ARM: "in another arm"}
    counts = [(reason, int((arm == code).sum())) for code, reason in reasons.items()]
    tables = [both.select(arm == code) for code in (labels.DONOR, labels.TARGET)]
    return tables, tuple((reason, rows) for reason, rows in counts if rows)


def _code_notes(
    tables: list[Table], arms: list[Units], outcomes: list[str | None], covariates: tuple[str, ...]
) -> list[str]:
    """Point out undeclared codes. The arms of one table are looked at together."""
    found: dict[tuple[str, str], tuple[Table, list[Any]]] = {}
    for table, units, outcome in zip(tables, arms, outcomes, strict=False):
        for name, values in [
            *zip(covariates, units.points.T, strict=True),
            (outcome, units.outcomes),
        ]:
            if name is not None:
                found.setdefault((table.name, name), (table, []))[1].append(values)
    return [
        note
        for (_, name), (table, parts) in found.items()
        for note in code_notes(table, name, np.concatenate(parts))
    ]


def _alike(arms: list[Units]) -> list[Units]:
    """Give the arms' clusters one type, so that a cluster in both of them has one label."""
    if len({units.clusters.dtype.kind for units in arms if units.clusters is not None}) < 2:
        return arms
    return [replace(units, clusters=np.asarray(units.clusters, dtype=str)) for units in arms]


def _check_ids(arms: list[Units], one_table: bool) -> tuple[str, ...]:
    """Refuse ids that an arm repeats, unless very few, and return notes on those let through."""
    name, notes = arms[0].id_name, []
    counts = [Counter(each for each in units.ids.tolist() if each is not None) for units in arms]
    for who, count in zip(_WHO, counts, strict=False):
        if extra := count.total() - len(count):
            ((repeated, rows),) = count.most_common(1)
            fault = (
                f"{rows:,} {who} have the {name} {repeated!r}, and rows of one unit are not "
                f'independent; keep one row for each, or give clusters="{name}"'
            )
            if extra > _FEW_REPEATS * count.total():
                raise ValueError(fault)
            notes.append(f"{extra:,} {who} repeat an id and were counted apart: {fault}.")
    # Arms that were numbered apart and then stacked share ids innocently.
    if one_table and (shared := len(counts[0].keys() & counts[1].keys())):
        notes.append(
            f"{shared:,} value(s) of {name!r} belong to both a donor and a target. If they are "
            f'the same units, give clusters="{name}".'
        )
    return tuple(notes)


def _check_roles(columns: Columns, treatment: str | None, target_outcome: str | None) -> None:
    if not columns.covariates:
        raise ValueError("covariates must name at least one column")
    outcomes = dict.fromkeys([columns.outcome, target_outcome])
    others = [name for name in (treatment, *outcomes) if name is not None]
    for matched, role in ((columns.covariates, "covariates"), (columns.exact, "exact columns")):
        for name, uses in Counter([*matched, *others]).most_common(1):
            if uses > 1:
                raise ValueError(
                    f"column {name!r} is named twice among the {role}, outcome and treatment; "
                    "give each column one role"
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
