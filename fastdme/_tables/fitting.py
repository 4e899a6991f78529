"""From a table to decisions in one call."""

import difflib
import inspect
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from fastdme._checks import as_choice
from fastdme._estimates import Estimate, estimate
from fastdme._inference import Source
from fastdme._inference.findings import EFFECT_SIGNS
from fastdme._inference.groups import lie_apart
from fastdme._tables.designs import add_collected, design_for, known_range, unit_options
from fastdme._tables.sample import Sample, Units, read_sample
from fastdme._tables.table import TableFile
from fastdme._tables.weights import read_weights

_FILE_SETTINGS = tuple(field.name for field in fields(TableFile) if field.name != "path")
#: Those settings that differ from file to file, and so are taken for the main table alone.
_OWN_SETTINGS = ("sheet", "footer")


class Setup(NamedTuple):
    """What turns a sample into a design: the arguments of `fit` that have these names."""

    blocks: Any
    layout: dict[str, Any]
    collected: Any = None
    outcome: str | None = None
    clusters: str | None = None
    groups: str | None = None


def fit(
    table: Any,
    *,
    outcome: str,
    covariates: str | Sequence[str],
    treatment: str | None = None,
    treated: Any = None,
    control: Any = None,
    targets: Any = None,
    target_outcome: str | None = None,
    id: str | None = None,
    groups: str | None = None,
    cells: int | Sequence[int] | None = None,
    blocks: int | str | None = None,
    block_column: str | None = None,
    collected: Any = None,
    scale: str = "unit",
    partition: str = "balanced",
    seed: int = 0,
    engine: str = "auto",
    clusters: str | None = None,
    exact: str | Sequence[str] | None = None,
    survey_weights: str | None = None,
    effect_on: str = "untreated",
    **options: Any,
) -> Estimate:
    """Build a `Design` from a table's donors, and `estimate` the effect on its targets.

    Columns are found by name, whatever their case and spacing. Rows with a missing value in a
    column that they need are left out, and counted in the summary and in ``.source.left_out``.

    Parameters
    ----------
    table : data frame, path or TableFile
        A pandas or Polars frame, or a CSV, Excel, Stata, SPSS, SAS or Parquet file, which may be
        compressed. With `treatment` it holds donors and targets, and with `targets` only donors.
    outcome : str
        The outcome's column. More is better.
    covariates : str or sequence of str
        The columns to match on. One of text is matched exactly.
    treatment : str, optional
        The column that marks donors as 1, true, yes or treated, and targets as 0, false, no or
        control.
    treated, control : optional
        The values of `treatment` for donors and for targets, if they are others. With two arms
        one is enough; given both, any further arm is left out.
    targets : data frame, path or TableFile, optional
        The targets, if they have a table of their own.
    target_outcome : str, optional
        The targets' outcome column, if its name differs.
    id : str, optional
        A column of ids for the result's frames. By default a unit is known by its row.
    groups : str, optional
        The column that puts targets into groups. Donors are not matched on it, so unless it
        follows from the covariates, name it in `exact` too.
    cells : int or sequence of int, optional
        Group the targets by this many quantile bins of each covariate instead: 5 gives the
        paper's 5 × 5 cells. With neither, targets with equal covariates form a group.
    blocks : int or "auto", optional
        The number of donor blocks, 1 by default. "auto" asks `choose_blocks`.
    block_column : str, optional
        The column that gives each donor's block instead.
    collected : data frame, path or TableFile, optional
        Donors gathered after a collection plan, with the covariates, the outcome, and the plan's
        column ``block`` (``block_label`` if it has one). The scale stays as it was.
    scale, partition, seed, engine
        As for `Design`.
    clusters : str, optional
        The column of the schools, villages or the like in which units were assigned together, or
        share shocks. Without it, units are taken to be independent. `donor_clusters` and
        `target_clusters` name a column for one arm.
    exact : str or sequence of str, optional
        Match a target only to donors with its values in these columns. Each such stratum has its
        own blocks; see `StratifiedDesign`.
    survey_weights : str, optional
        The column that says how much each target counts.
    effect_on : {"untreated", "treated"}
        With "treated", the treated rows are the targets and the controls their donors, which
        gives the effect on the treated with its usual sign. With two tables, `targets` then holds
        the treated.
    **options
        Any option of `estimate`, such as `curvature`, `donor_noise`, `target_noise`, `alpha` and
        `min_blocks`. Here `weights` may also be a table with the columns ``target``, ``donor``
        and ``weight``, the first two holding ids. The settings of a `TableFile`, such as
        `encoding`, apply to every file; `sheet` and `footer` to `table` alone.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> table = {"size": [0, 2, 1, 1], "had_it": [1, 1, 0, 0], "income": [4, 6, 3, None]}
    >>> result = fit(table, outcome="income", treatment="had_it", covariates="size")
    >>> result.effect, result.source.left_out
    (array([2.]), (('targets missing income', 1),))
    """
    if groups is not None and cells is not None:
        raise ValueError("give either groups= or cells=, not both")
    on_treated = as_choice(effect_on, "effect_on", list(EFFECT_SIGNS)) == "treated"
    _check_names(options)
    reading = {name: options.pop(name) for name in _FILE_SETTINGS if name in options}
    shared = {name: value for name, value in reading.items() if name not in _OWN_SETTINGS}
    files = table, targets, collected, options.get("weights")
    if reading and not any(map(_is_file, files if reading == shared else [table])):
        raise ValueError(
            f"{' and '.join(f'{name}=' for name in reading)} can only say how to read a file, but "
            "the table is already in memory; give the file's path, or leave that out"
        )
    of_arms = tuple(options.pop(f"{arm}_clusters", None) or clusters for arm in ("donor", "target"))
    sample = read_sample(
        _with_settings(table, reading),
        covariates=covariates,
        outcome=outcome,
        treatment=treatment,
        targets=_with_settings(targets, shared),
        target_outcome=target_outcome,
        treated=treated,
        control=control,
        groups=groups,
        block_column=block_column,
        id=id,
        clusters=(of_arms[0], of_arms[1]),
        exact=() if exact is None else exact,
        survey_weights=survey_weights,
        treated_are_targets=on_treated,
    )
    layout = {"scale": scale, "partition": partition, "seed": seed, "engine": engine}
    names = [None if name is None else str(name) for name in (outcome, of_arms[0], groups)]
    options |= {"cells": cells, "effect_on": effect_on}
    options["weights"] = _with_settings(options.get("weights"), shared)
    setup = Setup(blocks, layout, _with_settings(collected, shared), *names)
    result = estimate_sample(sample, setup, options)
    for caution in result.source.warnings:
        warnings.warn(caution, stacklevel=2)
    arms = None if treatment is None else _arms(treatment, treated, control, on_treated)
    return replace(result, source=replace(result.source, arms=arms))


def estimate_sample(sample: Sample, setup: Setup, options: dict[str, Any]) -> Estimate:
    """Return the sample's estimate. Without outcomes they count as 0, which leaves the coverage."""
    targets, design = sample.need_targets(), design_for(sample, setup.blocks, setup.layout, options)
    notes = []
    if isinstance(setup.blocks, str):
        number = "in each stratum" if sample.exact else f"{design.n_blocks:,}"
        notes.append(f"The number of blocks, {number}, was chosen from the covariates alone.")
    if setup.collected is not None:
        sample, design = add_collected(
            sample, design, setup.collected, setup.outcome, setup.clusters
        )
    if _is_table(options.get("weights")):
        options = options | {"weights": read_weights(options["weights"], sample.donors, targets)}
    _check_range(options.get("outcome_range"), sample.donors, targets)
    of_donors, of_targets = (
        np.zeros(len(units.points)) if units.outcomes is None else units.outcomes
        for units in (sample.donors, targets)
    )
    options = options | unit_options(sample) | {"exact": targets.strata}
    result = estimate(design, of_donors, targets.points, of_targets, **options)
    cautions = tuple(_on_groups(sample, setup.groups))
    return replace(
        result, source=replace(describe(sample, setup.outcome, notes), warnings=cautions)
    )


def describe(sample: Sample, outcome: str | None, notes: Sequence[str] = ()) -> Source:
    """Return what an estimate's report and frames say about the sample."""
    targets = sample.need_targets()
    return Source(
        outcome=outcome,
        target_ids=targets.ids,
        donor_ids=sample.donors.ids,
        id_name=targets.id_name,
        left_out=sample.left_out,
        notes=(*sample.notes, *notes),
        exact_columns=sample.exact,
    )


def _check_names(options: dict[str, Any]) -> None:
    known = [
        name
        for function in (fit, estimate, TableFile)
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    ]
    for name in sorted(options.keys() - known):
        close = difflib.get_close_matches(name, known, 1)
        hint = f"did you mean {close[0]}=?" if close else "see help(fastdme.fit)"
        raise TypeError(f"fit has no option {name!r}; {hint}")


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike | TableFile)


def _with_settings(source: Any, settings: dict[str, Any]) -> Any:
    """Return a file with those `settings` that it lacks, and anything else as it is."""
    if not (settings and _is_file(source)):
        return source
    file = source if isinstance(source, TableFile) else TableFile(source)
    return replace(
        file, **{name: settings[name] for name in settings if getattr(file, name) is None}
    )


def _arms(treatment: Any, treated: Any, control: Any, on_treated: bool) -> tuple[str, str]:
    """Say in words which rows are the donors, and which the targets."""

    def rows(own: Any, other: Any, usual: str) -> str:
        if own is None and other is None:
            return f"that {str(treatment)!r} marks as {usual}"
        return f"with {treatment} " + (f"other than {other}" if own is None else f"= {own}")

    had, lacked = rows(treated, control, "treated"), rows(control, treated, "controls")
    return (lacked, had) if on_treated else (had, lacked)


def _on_groups(sample: Sample, column: Any) -> Iterator[str]:
    """Warn of groups that may differ in more than donors are matched on."""
    targets = sample.need_targets()
    if targets.labels is None:
        return
    groups = np.unique(targets.labels, return_inverse=True)[1]
    strata = np.zeros(len(groups)) if targets.strata is None else targets.strata
    stratum = np.unique(strata, return_inverse=True)[1]
    pieces, piece = np.unique(stratum * (groups.max() + 1) + groups, return_inverse=True)
    if not lie_apart(np.column_stack([targets.points, stratum]), piece.ravel(), len(pieces)):
        yield (
            f"The groups of {str(column)!r} overlap in the covariates, and donors are not matched "
            "on that column. Whatever sets a group apart is then counted as its effect, and its "
            f'certificate may be false. Give exact="{column}" to match within the groups.'
        )


def _is_table(weights: Any) -> bool:
    if issparse(weights):  # one kind of sparse array is a dict
        return False
    return hasattr(weights, "columns") or isinstance(weights, dict) or _is_file(weights)


def _check_range(outcome_range: Any, *arms: Units) -> None:
    """Name an outcome beyond the range by its id, since rows were renumbered by the split."""
    if (ends := known_range(outcome_range)) is None:
        return
    for units in arms:
        assert units.outcomes is not None
        beyond = (units.outcomes < ends[0]) | (units.outcomes > ends[1])
        if beyond.any():
            raise ValueError(
                f"outcome_range must hold every outcome, but {units.id_name} "
                f"{units.ids[beyond][0]} has {units.outcomes[beyond][0]:g}; widen it or correct "
                "that row"
            )
