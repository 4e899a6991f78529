"""Plans for exact strata: one for each, merged so that the worst stratum is always served next."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fastdme._design import Design
from fastdme._design.strata import (
    StratifiedDesign,
    block_starts,
    own_min_blocks,
    rows_by,
    target_strata,
)
from fastdme._plans.result import Plan


def has_strata(design: Any, exact: Any) -> bool:
    """Tell whether a plan is for strata, and refuse labels for a design without any."""
    if not isinstance(design, StratifiedDesign):
        target_strata(design, exact, 0)
    return isinstance(design, StratifiedDesign)


def plan_strata(plan: Callable[..., Plan], design: Any, exact: Any, terms: dict[str, Any]) -> Plan:
    """Return the plan for all strata. `plan` makes that of one, from the keywords in `terms`."""
    parts = list(_own_plans(plan, design, exact, terms))
    if not parts:
        raise ValueError("no target is covered in its own stratum; use fewer blocks or strata")
    plans, starts = [each for each, _, _ in parts], [start for _, start, _ in parts]
    before = np.concatenate([each.budget[:-1] for each in plans])
    # The budget is the largest of the strata's, so no step helps below the highest of their ends.
    end = max(each.budget[-1] for each in plans)
    order = np.argsort(-before, kind="stable")[: min(np.sum(before >= end), terms["steps"])]
    left = np.append(-np.sort(-before), -np.inf)[: len(order) + 1]
    until = terms["until"]
    whole = bool(np.all(np.isin(np.flatnonzero(before > end), order)))
    reached = None if until is None else whole and all(each.reached for each in plans)
    floors = [each.floor if open_ or each.reached else None for each, _, open_ in parts]
    return replace(
        plans[0],
        points=np.vstack([each.points for each in plans])[order],
        blocks=np.concatenate([each.blocks + at for each, at in zip(plans, starts, strict=True)])[
            order
        ],
        budget=np.maximum(left, end),
        rule=terms["rule"],
        reached=reached,
        floor=None if None in floors else sum(filter(None, floors)),
        stalled=len(order) < terms["steps"] and not reached,
        approximate=any(each.approximate for each in plans),
        _original=design,
    )


def _own_plans(
    plan: Callable[..., Plan], design: StratifiedDesign, exact: Any, terms: dict[str, Any]
) -> Iterator[tuple[Plan, int, bool]]:
    """Yield the plan of each stratum that has something to guard, the number of its first block,
    and whether it may get donors."""
    starts, allowed = block_starts(design.parts), np.arange(design.n_blocks)
    if terms["blocks"] is not None:
        allowed = design._block_numbers(terms["blocks"], "blocks")
        if not len(allowed):
            raise ValueError("blocks is empty; name at least one block, or leave it out")
    for label, part, start, targets in zip(
        design.strata.tolist(), design.parts, starts, _targets(design, exact, terms), strict=False
    ):
        blocks = allowed[(allowed >= start) & (allowed < start + part.n_blocks)] - start
        own = terms | {
            "targets": targets,
            "min_blocks": own_min_blocks(part, terms["min_blocks"]),
            "blocks": blocks if len(blocks) else None,
            "steps": terms["steps"] if len(blocks) else 0,
        }
        if targets is not None and not _covers(part, own):
            if terms["criterion"] in (None, "targets"):
                continue
            if terms["rule"] == "targeted":
                own |= {"rule": "geometric", "steps": 0}
        try:
            yield plan(part, **own), int(start), bool(len(blocks))
        except ValueError as error:
            raise ValueError(f"{error} (in the stratum {label})") from None


def _targets(design: StratifiedDesign, exact: Any, terms: dict[str, Any]) -> list[Any]:
    if terms["targets"] is None:
        return [None] * len(design.parts)
    points = design.check_points(terms["targets"])
    homes = np.asarray(target_strata(design, exact, len(points)))
    return [points[rows] for rows in rows_by(homes, len(design.parts))]


def _covers(part: Design, terms: dict[str, Any]) -> bool:
    match = part.match(terms["targets"], min_blocks=terms["min_blocks"], threads=terms["threads"])
    return bool(match.covered.any())
