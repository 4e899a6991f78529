"""From a table to decisions in one call."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from scipy.sparse import issparse

from fastdme._checks import Floats, Ints, as_floats
from fastdme._estimates import Estimate, estimate
from fastdme._inference import Source, choose_blocks, quantile_cells
from fastdme._tables.designs import add_collected, build_design
from fastdme._tables.sample import Sample, Units, read_sample
from fastdme._tables.table import TableFile
from fastdme._tables.weights import read_weights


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
    **options: Any,
) -> Estimate:
    """Build a `Design` from a table's donors, and `estimate` the effect on its targets.

    Columns are found by name, whatever their case and spacing. Rows with a missing value in a
    column that they need are left out, and counted in the summary and in ``.source.left_out``.

    Parameters
    ----------
    table : data frame, path or TableFile
        A pandas or Polars frame, or a CSV, Excel, Stata or Parquet file. With `treatment` it holds
        donors and targets, and with `targets` only the donors.
    outcome : str
        The outcome's column. More is better.
    covariates : str or sequence of str
        The numeric columns to match on.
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
        The column that puts targets into groups.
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
    **options
        Any option of `estimate`, such as `curvature`, `donor_noise`, `target_noise`, `alpha` and
        `min_blocks`. Here `weights` may also be a table with the columns ``target``, ``donor``
        and ``weight``, the first two holding ids.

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
    sample = read_sample(
        table,
        covariates=covariates,
        outcome=outcome,
        treatment=treatment,
        targets=targets,
        target_outcome=target_outcome,
        treated=treated,
        control=control,
        groups=groups,
        block_column=block_column,
        id=id,
    )
    found = sample.need_targets()
    options["groups"] = found.labels if cells is None else cell_labels(found.points, cells)
    layout: dict[str, Any] = {
        "scale": scale,
        "partition": partition,
        "seed": seed,
        "engine": engine,
    }
    notes = []
    if isinstance(blocks, str) and block_column is None:
        blocks = _choose_blocks(blocks, sample, layout, options)
        notes.append(f"The number of blocks, {blocks:,}, was chosen from the covariates alone.")
    design = build_design(sample, blocks, **layout)
    if collected is not None:
        sample, design = add_collected(sample, design, collected, outcome)
    if _is_table(options.get("weights")):
        options["weights"] = read_weights(options["weights"], sample.donors, found)
    _check_range(options.get("outcome_range"), sample.donors, found)
    result = estimate(design, sample.donors.outcomes, found.points, found.outcomes, **options)
    return replace(result, source=describe(sample, outcome, notes))


def cell_labels(points: Floats, cells: Any, reference: Floats | None = None) -> Ints:
    """Return `quantile_cells`, with errors that call its bins by the name that the user knows."""
    try:
        return quantile_cells(points, cells, reference=reference)
    except ValueError as error:
        raise ValueError(re.sub("^bins", "cells", str(error))) from None


def describe(sample: Sample, outcome: str, notes: Sequence[str] = ()) -> Source:
    """Return what an estimate's report and frames say about the sample."""
    targets = sample.need_targets()
    return Source(
        outcome=outcome,
        target_ids=targets.ids,
        donor_ids=sample.donors.ids,
        id_name=targets.id_name,
        left_out=sample.left_out,
        notes=(*sample.notes, *notes),
    )


def _is_table(weights: Any) -> bool:
    if issparse(weights):  # one kind of sparse array is a dict
        return False
    return hasattr(weights, "columns") or isinstance(weights, str | os.PathLike | TableFile | dict)


def _known_range(outcome_range: Any) -> tuple[float, float] | None:
    """Return the ends of a range that was given as numbers. `estimate` reports a malformed one."""
    if outcome_range is None or isinstance(outcome_range, str):
        return None
    ends = as_floats(outcome_range, "outcome_range")
    return (ends[0], ends[1]) if ends.shape == (2,) and ends[0] <= ends[1] else None


def _check_range(outcome_range: Any, *arms: Units) -> None:
    """Name an outcome beyond the range by its id, since rows were renumbered by the split."""
    if (ends := _known_range(outcome_range)) is None:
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


def _choose_blocks(
    blocks: str, sample: Sample, layout: dict[str, Any], options: dict[str, Any]
) -> int:
    if blocks != "auto":
        raise ValueError(
            f'blocks must be a count or "auto", not {blocks!r}; name a column with block_column='
        )
    shared = ("groups", "donor_noise", "alpha", "at", "min_blocks", "outside", "slope", "threads")
    known = {name: options[name] for name in shared if options.get(name) is not None}
    # A bound that is estimated from outcomes must not steer the partition.
    if not isinstance(options.get("curvature"), str):
        known["curvature"] = options.get("curvature")
    if ends := _known_range(options.get("outcome_range")):
        known.setdefault("donor_noise", (ends[1] - ends[0]) / 2)
    return choose_blocks(sample.donors.points, sample.need_targets().points, **known, **layout)
