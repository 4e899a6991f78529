"""Plans for exact strata: one for each, merged so that the worst stratum is always served next."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastdme._checks import Floats, Ints, as_outcomes
from fastdme._design import Design
from fastdme._design.strata import (
    StratifiedDesign,
    block_starts,
    own_min_blocks,
    rows_by,
    target_strata,
)
from fastdme._plans.candidates import COST_SLACK, newly_covered, refuse_costs
from fastdme._plans.result import Plan
from fastdme._plans.rules import rule_name


class _Part(NamedTuple):
    """One stratum's plan, with blocks and sites numbered as in the whole."""

    plan: Plan
    open: bool  # whether the stratum may get donors


def has_strata(design: Any, exact: Any, candidate_exact: Any) -> bool:
    """Tell whether a plan is for strata, and refuse labels for a design without any."""
    if not isinstance(design, StratifiedDesign):
        target_strata(design, exact if candidate_exact is None else candidate_exact, 0)
    return isinstance(design, StratifiedDesign)


def plan_strata(plan: Callable[..., Plan], design: Any, terms: dict[str, Any]) -> Plan:
    """Return the plan for all strata. `plan` makes that of one, from the keywords in `terms`."""
    shares = _shares(design, terms)
    parts = list(_own_plans(plan, design, shares, terms))
    if not parts:
        raise ValueError("no target is covered in its own stratum; use fewer blocks or strata")
    plans, limit = [part.plan for part in parts], terms["max_cost"]
    order, budget = _merge(plans, terms["steps"], np.inf if limit is None else limit)

    def merged(arrays: list[Any]) -> Any:
        return np.concatenate(arrays)[order]

    reached, listed = None, terms["candidates"] is not None
    if terms["until"] is not None:
        reached = all(each.reached for each in plans) and bool(
            budget[-1] <= max(each.budget[-1] for each in plans)
        )
    floors = [each.floor if open_ or each.reached else None for each, open_ in parts]
    samplings = {each.sampling for each in plans}
    whole = replace(
        plans[0],
        points=merged([each.points for each in plans]),
        blocks=merged([each.blocks for each in plans]),
        budget=budget,
        rule=rule_name(terms["rule"]),
        reached=reached,
        floor=None if None in floors else sum(filter(None, floors)),
        stalled=len(order) < terms["steps"] and not reached,
        approximate=any(each.approximate for each in plans),
        _original=design,
        sampling=next((kind for kind in ("chain", "exact") if kind in samplings), None),
        sites=merged([each.sites for each in plans]) if listed else None,
        cost=np.append(0.0, merged([np.diff(each.cost) for each in plans]).cumsum()),
        max_cost=limit,
    )
    if listed and terms["targets"] is not None:
        return replace(whole, newly_covered=_newly_covered(whole, design, shares))
    return whole


def _merge(plans: list[Plan], steps: int, limit: float) -> tuple[Ints, Floats]:
    """Return the order of the plans' steps, numbered on through the plans, and the budgets.

    The budget is the largest of the strata's, so no step helps once the worst has none left.
    """
    firsts = np.cumsum([0, *(len(each.blocks) for each in plans)])

    def entry(part: int, step: int) -> tuple[float, bool, int, int]:
        return -plans[part].budget[step], step == len(plans[part].blocks), part, step

    queue = sorted(entry(part, 0) for part in range(len(plans)))
    order: list[int] = []
    budget, spent = [-queue[0][0]], 0.0
    while len(order) < steps and not queue[0][1]:
        part, step = queue[0][2:]
        spent += plans[part].cost[step + 1] - plans[part].cost[step]
        if spent > limit * (1 + COST_SLACK):
            break
        order.append(firsts[part] + step)
        heapq.heapreplace(queue, entry(part, step + 1))
        budget.append(-queue[0][0])
    return np.array(order, np.int64), np.array(budget)


class _Share(NamedTuple):
    """A stratum's rows of the targets and of the candidates, and its own keywords."""

    targets: Ints
    sites: Ints
    terms: dict[str, Any]


def _shares(design: StratifiedDesign, terms: dict[str, Any]) -> list[_Share]:
    def split(name: str, labels: Any) -> tuple[Floats, list[Ints]]:
        if terms[name] is None:
            return np.empty(0), [np.empty(0, np.int64)] * len(design.parts)
        points = design.check_points(terms[name], name)
        homes = np.asarray(target_strata(design, labels, len(points)))
        return points, rows_by(homes, len(design.parts))

    if (terms["candidates"] is None) != (terms["candidate_exact"] is None):
        raise ValueError("with exact strata, give candidates and their labels as candidate_exact=")
    if terms["candidates"] is None:
        refuse_costs(terms["costs"], terms["max_cost"])
    targets, target_rows = split("targets", terms["exact"])
    sites, site_rows = split("candidates", terms["candidate_exact"])
    costs = None if terms["costs"] is None else as_outcomes(terms["costs"], "costs", len(sites))
    shares = []
    for part, rows, places in zip(design.parts, target_rows, site_rows, strict=True):
        own = terms | {"exact": None, "candidate_exact": None}
        own["targets"] = None if terms["targets"] is None else targets[rows]
        own["min_blocks"] = own_min_blocks(part, terms["min_blocks"])
        if len(places):
            own |= {"candidates": sites[places], "costs": None if costs is None else costs[places]}
        elif terms["candidates"] is not None:
            own |= {"candidates": None, "costs": None, "max_cost": None, "steps": 0}
        shares.append(_Share(rows, places, own))
    return shares


def _own_plans(
    plan: Callable[..., Plan], design: StratifiedDesign, shares: list[_Share], terms: dict[str, Any]
) -> Iterator[_Part]:
    """Yield the plan of each stratum that has something to guard."""
    starts, allowed = block_starts(design.parts), np.arange(design.n_blocks)
    if terms["blocks"] is not None:
        allowed = design._block_numbers(terms["blocks"], "blocks")
        if not len(allowed):
            raise ValueError("blocks is empty; name at least one block, or leave it out")
    for label, part, start, share in zip(
        design.strata.tolist(), design.parts, starts, shares, strict=False
    ):
        blocks = allowed[(allowed >= start) & (allowed < start + part.n_blocks)] - start
        own = share.terms | ({"blocks": blocks} if len(blocks) else {"blocks": None, "steps": 0})
        if own["targets"] is not None and not _covers(part, own):
            if terms["criterion"] in (None, "targets"):
                continue
            if terms["rule"] == "targeted" or callable(terms["rule"]):
                own |= {"rule": "geometric", "steps": 0}
        try:
            made = plan(part, **own)
        except ValueError as error:
            raise ValueError(f"{error} (in the stratum {label})") from None
        sites = share.sites if made.sites is None else share.sites[made.sites]
        yield _Part(replace(made, blocks=made.blocks + start, sites=sites), bool(len(blocks)))


def _covers(part: Design, terms: dict[str, Any]) -> bool:
    match = part.match(terms["targets"], min_blocks=terms["min_blocks"], threads=terms["threads"])
    return bool(match.covered.any())


def _newly_covered(plan: Plan, design: StratifiedDesign, shares: list[_Share]) -> Ints:
    found, grown = [], design.add(plan.points, plan.blocks)
    for before, after, share in zip(design.parts, grown.parts, shares, strict=True):
        own = share.terms
        rows = newly_covered(before, after, own["targets"], own["min_blocks"], own["threads"])
        found.append(share.targets[rows])
    return np.sort(np.concatenate(found))
