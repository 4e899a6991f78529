"""The steps of the application."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fastdme._application.result import Application
from fastdme._application.truth import Truth
from fastdme._checks import Ints, as_choice, as_count
from fastdme._design import Design
from fastdme._estimates import estimate
from fastdme._inference.cells import bin_counts, quantile_cells
from fastdme._plans import Plan, plan_collection
from fastdme._studies import compare_plans
from fastdme._tables.designs import unit_options
from fastdme._tables.fitting import describe
from fastdme._tables.sample import read_sample

RULES = ("geometric", "random", "targeted", "minimax")
#: A plan that has not halved the budget with this many donors is stopped.
MOST_STEPS = 1000


def run_application(
    table: Any,
    *,
    outcome: str,
    covariates: str | Sequence[str],
    treatment: str | None = None,
    treated: Any = None,
    control: Any = None,
    targets: Any = None,
    target_outcome: str | None = None,
    cells: int | Sequence[int] = 5,
    blocks: int = 40,
    curvature: float | None = None,
    noise: float | None = None,
    effect_sd: float | None = None,
    at: str = "centroids",
    steps: int = 20,
    replications: int = 200,
    seed: int = 0,
    threads: int | None = None,
    clusters: str | None = None,
    inequality: str = "paper",
) -> Application:
    """Rehearse the whole method on a table's covariates, with outcomes whose truth is known.

    This is the procedure of the paper's application. Targets are grouped into quantile cells, and
    donors dealt into blocks that are balanced across those cells. Outcomes are simulated, with a
    linear effect along the targets' first principal component. The decisions are certified and
    judged by the truth. Then collection plans compete to halve the budget.

    The table's outcome only sets the scale of the simulation. For the real effect, use `fit`.

    Parameters
    ----------
    table, outcome, covariates, treatment, treated, control, targets, target_outcome
        As for `fit`.
    cells : int or sequence of int
        Quantile bins of each covariate.
    blocks : int
        The number of donor blocks.
    curvature : float, optional
        Of the simulated mean outcome, with covariates scaled to [0, 1]. By default, that of a
        quadratic fitted to the donors' outcomes.
    noise, effect_sd : float, optional
        The bound on the uniform noise, and the effect's standard deviation over the targets. By
        default each is the standard deviation of the targets' outcomes.
    at : {"centroids", "targets"}
        Match each cell at its centroid, as the paper does, or each target at its own covariates.
    steps, replications : int
        The length and number of the random plan's runs.
    seed : int
        Fixes the blocks, the noise and the random plans.
    threads : int, optional
    clusters : str, optional
        The column of the units' clusters. Half the simulated noise is then shared within each.
    inequality : {"paper", "joint"}
        As for `estimate`. Simulated outcomes have no natural limits, which betting needs.

    Returns
    -------
    Application

    Examples
    --------
    >>> from fastdme import simulate
    >>> people = simulate(400, 200).to_frame()
    >>> done = run_application(
    ...     people, outcome="outcome", treatment="treated", covariates=["x1", "x2"], blocks=4
    ... )
    >>> len(done.estimate.group), [plan.rule for plan in done.plans]
    (25, ['geometric', 'targeted', 'minimax'])
    """
    seed = as_count(seed, "seed", least=0)
    as_choice(inequality, "inequality", ["paper", "joint"])
    sample = read_sample(
        table,
        covariates=covariates,
        outcome=outcome,
        treatment=treatment,
        targets=targets,
        target_outcome=target_outcome,
        treated=treated,
        control=control,
        clusters=clusters,
    )
    points, rng = sample.need_targets().points, np.random.default_rng(seed)
    bins = bin_counts(cells, points.shape[1], "cells")
    donor_cells = quantile_cells(sample.donors.points, bins, reference=points)
    design = Design(sample.donor_frame(), deal_blocks(donor_cells, blocks, rng))
    truth = Truth.of(sample, design, curvature, noise, effect_sd)
    units = unit_options(sample)
    noises = truth.draw_noise(sample, rng)
    result = estimate(
        design,
        truth.status_quo(design.donors) + noises[0] + truth.effect(design.donors),
        points,
        truth.status_quo(points) + noises[1],
        cells=cells,
        inequality=inequality,
        **units,
        curvature=truth.curvature,
        donor_noise=truth.noise,
        target_noise=truth.noise,
        at=at,
        threads=threads,
    )
    result = replace(result, source=describe(sample, f"simulated {outcome}"))
    judge = partial(result.evaluate, truth.effect(points), boundary="pointwise")
    shared: dict[str, Any] = {"targets": points, "curvature": truth.curvature, "seed": seed}
    goal, plans = _halve_budget(design, shared)
    study = compare_plans(
        design, rules=RULES, steps=steps, replications=replications, threads=threads, **shared
    )
    return Application(
        result,
        judge(),
        judge(asymptotic=True),
        goal,
        plans,
        study,
        truth.centre,
        truth.gradient,
        seed,
    )


def deal_blocks(cells: Ints, blocks: int, rng: np.random.Generator) -> Ints:
    """Deal donors like cards, a cell at a time, so that blocks share each cell evenly."""
    if as_count(blocks, "blocks") > len(cells):
        raise ValueError(f"blocks must be at most the number of donors, {len(cells)}, not {blocks}")
    labels = np.empty(len(cells), dtype=np.int64)
    labels[np.lexsort((rng.random(len(cells)), cells))] = np.arange(len(cells)) % blocks
    return labels


def _halve_budget(design: Design, shared: dict[str, Any]) -> tuple[float, tuple[Plan, ...]]:
    """Return half the budget, and the plans by which the rules that are not random get there."""
    match = design.match(shared["targets"])
    if not match.covered.any():
        raise ValueError(
            f"no target lies among the donors of all {design.n_blocks} blocks; give fewer with "
            "blocks=, or use fewer covariates"
        )
    goal = float(shared["curvature"] / 2 * match.loss[match.covered].max()) / 2
    plan = partial(plan_collection, design, steps=MOST_STEPS, until=goal, **shared)
    return goal, tuple(plan(rule=rule) for rule in RULES if rule != "random")
