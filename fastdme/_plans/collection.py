"""The public way to make one collection plan."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from fastdme._checks import Ints, as_bound, as_count
from fastdme._design import Design
from fastdme._plans.candidates import newly_covered
from fastdme._plans.floor import floor
from fastdme._plans.planner import Course, Planner
from fastdme._plans.result import Plan
from fastdme._plans.rules import Rule, is_random, rule_name
from fastdme._plans.shorten import shorten
from fastdme._plans.strata import has_strata, plan_strata
from fastdme.kernels._runtime.threads import thread_count

#: A budget within this share of the goal has reached it, so that rounding costs no donor.
GOAL_SLACK = 1e-12


def plan_collection(
    design: Design,
    *,
    rule: Rule = "geometric",
    steps: int = 20,
    targets: ArrayLike | None = None,
    curvature: float,
    criterion: str | None = None,
    until: float | None = None,
    blocks: ArrayLike | None = None,
    seed: int = 0,
    min_blocks: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    exact: ArrayLike | None = None,
    candidates: ArrayLike | None = None,
    costs: ArrayLike | None = None,
    max_cost: float | None = None,
    candidate_exact: ArrayLike | None = None,
    replication: int = 0,
    mesh: bool | None = None,
    shortest: bool = False,
) -> Plan:
    """Plan where to collect new donors, one at a time: in their blocks' hulls, or from a list.

    Parameters
    ----------
    design : Design
        It is left as it is.
    rule : {"geometric", "targeted", "minimax", "random", "random-simplex"}, or a function
        "geometric" is the paper's: the centre of the largest ball around any simplex. "targeted"
        goes to the worst covered target, and "minimax" to the worst point of the feasible region.
        The random rules draw a block, then a point in its hull or in its worst simplex.
        A function ``rule(state, stream)`` gets a `fastdme.kernels.PlanState` and returns a block
        and a point; with `candidates`, a block and a row of them.
    steps : int
        The most donors to add, also with `until`.
    targets : (M, d) array or data frame, optional
    curvature : float
        The bound c on the outcome's second derivatives, in scaled units.
    criterion : {"targets", "region", "bound"}, optional
        The budget is c / 2 times the largest loss: over the covered targets (the default with
        targets), over the feasible region (the default without), or in any one block.
    until : float, optional
        Stop once the budget is at most this.
    blocks : array of int, optional
        The numbers of the blocks that may get donors. By default, all.
    seed : int
        For the random rules.
    min_blocks, threads : int, optional
        As in `Design.match`.
    progress : bool
        Show a progress bar on standard error, once the plan has run for a second.
    exact : (M,) labels, optional
        Each target's stratum, if `design` is a `StratifiedDesign`. The budget is then the largest
        of the strata's, and each step applies the rule in the stratum that has it.
    candidates : (C, d) array or data frame, optional
        The sites at which donors can be found. Each is used once, in one block.
    costs : (C,) array, optional
        Of each site; 1 by default.
    max_cost : float, optional
        The most that the sites may cost in all.
    candidate_exact : (C,) labels, optional
        Each site's stratum, if `design` has strata.
    replication : int
        The plan is the one with this number in `compare_plans`, for the same seed.
    mesh : bool, optional
        Whether to plan on triangulations, or on the pivot engine alone. The two give random plans
        of the same law, but not the same ones. By default the design's size decides.
    shortest : bool
        Once `until` is reached, drop the donors that later steps made needless, the dearest first.
        None of those left can be spared, though another choice might need fewer: see `Plan.floor`.

    Examples
    --------
    >>> square = Design([[0, 0], [1, 0], [0, 1], [1, 1]])
    >>> plan = plan_collection(square, steps=1, curvature=2, criterion="bound")
    >>> plan.points.round(9).tolist(), plan.budget.round(9).tolist()
    ([[0.5, 0.5]], [0.5, 0.25])

    The site at 2 would serve the target best, but that at 3 does more for its cost.

    >>> plan = plan_collection(
    ...     Design([0, 4], scale="none"), rule="targeted", targets=[2], steps=1, curvature=2,
    ...     candidates=[2, 3], costs=[10, 1],
    ... )
    >>> plan.sites.tolist(), plan.cost.tolist(), plan.budget.round(9).tolist()
    ([1], [0.0, 1.0], [4.0, 2.0])
    """
    if has_strata(design, exact, candidate_exact):
        terms = {name: value for name, value in locals().items() if name != "design"}
        return plan_strata(plan_collection, design, terms)
    listed = candidates, costs, max_cost
    planner = Planner(design, targets, criterion, blocks, min_blocks, *listed, mesh, lean=True)
    return make_plan(
        planner,
        rule,
        steps=steps,
        curvature=curvature,
        seed=seed,
        replication=replication,
        until=until,
        threads=threads,
        progress=progress,
        shortest=shortest,
    )


def make_plan(
    planner: Planner,
    rule: Rule,
    *,
    steps: int,
    curvature: float,
    seed: int = 0,
    replication: int = 0,
    until: float | None = None,
    threads: int | None = None,
    progress: bool = False,
    shortest: bool = False,
) -> Plan:
    """Return one replication's plan. The arguments are as in `plan_collection`."""
    planner.check_rule(rule)
    steps = min(as_count(steps, "steps", least=0), 2**62)
    seed, replication = _below(seed, "seed", 64), _below(replication, "replication", 63)
    half = as_bound(curvature, "curvature") / 2
    until = None if until is None else as_bound(until, "until")
    if shortest and until is None:
        raise ValueError("shortest= drops the donors that a goal does not need; give until=")
    threads, goal = thread_count(threads), planner.geometry.negligible_loss
    if until is not None:
        goal = max(until / half * (1 + GOAL_SLACK), goal) if half else math.inf

    with _bar(steps, progress) as report:
        course = planner.course(rule, steps, seed, replication, goal, threads, report)
    if shortest and course.values[-1] <= goal:
        course = shorten(planner, rule, course, goal, threads)
    points, blocks, values, sites = course
    caveats, listed = planner.caveats(rule, threads), planner.sites
    reached = None if until is None else bool(values[-1] <= goal)
    costs = np.ones(len(points)) if listed is None else listed.costs[sites]
    return Plan(
        points,
        blocks,
        half * values,
        rule_name(rule),
        planner.criterion,
        until,
        reached,
        floor=None if until is None else floor(planner, goal, values[0], points, threads),
        stalled=len(points) < steps and not reached,
        approximate="search" in caveats,
        _original=planner.design,
        sites=sites,
        cost=np.append(0.0, costs.cumsum()),
        max_cost=None if listed is None else listed.max_cost,
        newly_covered=_newly_covered(planner, course, threads),
        sampling=("chain" if "chain" in caveats else "exact") if is_random(rule) else None,
    )


def _below(value: int, name: str, bits: int) -> int:
    if as_count(value, name, least=0) >= 2**bits:
        raise ValueError(f"{name} must be below 2**{bits}, not {value}")
    return int(value)


def _newly_covered(planner: Planner, course: Course, threads: int) -> Ints | None:
    design, targets, least = planner.design, planner.targets, planner.min_blocks
    if planner.sites is None or targets is None:
        return None
    return newly_covered(design, design.add(course.points, course.blocks), targets, least, threads)


@contextmanager
def _bar(steps: int, shown: bool) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with the steps taken so far."""
    if not shown:
        yield lambda taken: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=steps, unit="donor", delay=1, leave=False) as bar:
        yield lambda taken: bar.update(max(taken - bar.n, 0))
