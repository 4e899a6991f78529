"""The summary of an estimate, for a reader who has not seen the paper."""

import math
from collections.abc import Iterator

import numpy as np

from fastdme._inference.findings import Findings
from fastdme._inference.radius import exceeds
from fastdme._reports import advice
from fastdme._reports.frames import covariate_names
from fastdme._reports.wording import count, entry, number, sections, shown_rows, table

SCALES = {
    "unit": "each scaled so that the donors run from 0 to 1",
    "std": "each scaled by the donors' standard deviation",
    "none": "not scaled",
}


def summary(result: Findings) -> str:
    """Return the whole report."""
    head = [f"Effect of the innovation on {result.source.outcome or 'the outcome'}"]
    inputs = entry("Data", _data(result)) + entry("Assumed", [_assumed(result)])
    if not result.covered.any():
        found = entry("Covered", _covered(result))
        return sections(head, inputs, found, entry("To improve", advice.on_coverage(result)))
    found = (
        entry("Covered", _covered(result))
        + entry("Decisions", [_decisions(result)])
        + entry("Certified", _certified(result))
        + entry("Budget", _budget(result))
    )
    return sections(
        head,
        inputs,
        found,
        _groups(result),
        entry("Guarantee", _guarantee(result)),
        entry("To improve", [*advice.on_coverage(result), *advice.on_certificates(result)]),
    )


def _data(result: Findings) -> Iterator[str]:
    design, matcher = result.design, result._matched.matcher
    own = matcher.own_weights is not None
    donors = "with your own weights" if own else f"in {count(design.n_blocks, 'block')}"
    yield (
        f"{count(len(design.donors), 'donor')} {donors}; {count(len(result.targets), 'target')} "
        f"in {count(len(result.group), 'group')}"
        + ("." if result._labelled else " of equal covariates.")
    )
    yield f"Covariates: {', '.join(covariate_names(design))}; {SCALES[design.scale]}."
    left_out = [f"{count(rows, 'row')} ({why})" for why, rows in result.source.left_out if rows]
    if left_out:
        yield f"Left out: {'; '.join(left_out)}."
    yield from result.source.notes


def _assumed(result: Findings) -> str:
    bounds, parts = result.bounds, []
    for name in ("curvature", "donor_noise", "target_noise", "slope", "effect_bound"):
        value, label = getattr(bounds, name), name.replace("_", " ")
        if value is not None:
            parts.append(f"{label} {number(value)}" + " (estimated)" * (name in bounds.estimated))
    return f"{', '.join(parts) or 'no bounds'}; error rate {bounds.alpha:g}.".capitalize()


def _covered(result: Findings) -> Iterator[str]:
    matched = result._matched
    yield (
        f"{result.covered.sum():,} of {count(len(result.group), 'group')} "
        f"({result.n_targets.sum():,} of {count(len(result.targets), 'target')}) could be matched "
        "to donors. Only these get a decision."
    )
    if partly := np.count_nonzero(result.covered & (result.n_uncovered > 0)):
        yield f"In {count(partly, 'group')}, the result speaks for the covered targets only."
    if (least := matched.matcher.options.min_blocks) is not None:
        yield f"A target needs donors around it in {count(least, 'block')}."
    if projected := np.count_nonzero(result.distance > 0):
        yield (
            f"In {count(projected, 'group')}, targets outside the donors were matched at the "
            "nearest point within them."
        )


def _decisions(result: Findings) -> str:
    kept = np.count_nonzero(result.covered & ~result.innovate)
    return f"Innovate in {count(result.innovate.sum(), 'group')}; keep the status quo in {kept:,}."


def _certified(result: Findings) -> Iterator[str]:
    bounds, covered = result.bounds, count(result.covered.sum(), "covered group")
    if bounds.curvature is None:
        yield "None, because no bound on the curvature was given."
    elif result.guarantee == "none":
        yield "None, because targets were projected and no bound on the slope was given."
    elif bounds.missing_noise:
        yield (
            "None, because a bound on the noise is missing. If noise is ignored, as it can be only "
            f"in very large samples, {result.certified_asymptotic.sum():,} of {covered} would be."
        )
    else:
        innovated = np.count_nonzero(result.certified & result.innovate)
        yield (
            f"{result.certified.sum():,} of {covered} ({innovated:,} to innovate, "
            f"{result.certified.sum() - innovated:,} to keep): the effect is larger than its "
            f"radius, the margin of error. If noise is ignored, as it can be only in very large "
            f"samples, {result.certified_asymptotic.sum():,} would be."
        )
    limits = np.sort(result.breakdown_curvature[result.breakdown_curvature > 0])
    if len(limits):
        ignored = " and ".join(bounds.missing_noise).replace("_noise", "")
        median = limits[(len(limits) - 1) // 2]
        yield (
            "A decision is certified for any curvature (how sharply the outcome bends with the "
            f"covariates) below its breakdown value. That is above 0 in "
            f"{count(len(limits), 'group')}, with a median of {number(median)}"
            + (f"; it ignores {ignored} noise, so it is optimistic." if ignored else ".")
        )


def _budget(result: Findings) -> Iterator[str]:
    worst = result.compensation()
    if not math.isnan(worst.bound):
        yield (
            f"Wrong decisions are expected to cost at most {number(worst.bound)} for each target "
            f"in these groups, in the outcome's units; {number(worst.asymptotic)} in large samples."
        )
    elif not math.isnan(worst.asymptotic):
        yield (
            f"In large samples, wrong decisions cost at most {number(worst.asymptotic)} for each "
            "target in these groups, in the outcome's units. This sample needs the noise bounds."
        )
    else:
        yield "The cost of wrong decisions cannot be bounded while a bound is missing."
    if result.budget is not None:
        verdict = {True: "covers that", False: "does not cover that", None: "cannot be judged"}
        yield f"The budget of {number(result.budget)} {verdict[worst.affordable]}."


def _groups(result: Findings) -> list[str]:
    shown = range(shown_rows(len(result.group)))
    by_id = result.source.target_ids is not None and not result._labelled
    sizes = result.n_targets + result.n_uncovered
    decisions = ["innovate" if result.innovate[g] else "status quo" for g in shown]
    columns = {
        result.source.id_name if by_id else "group": [_group_name(result, g) for g in shown],
        "targets covered": [f"{result.n_targets[g]:,} of {sizes[g]:,}" for g in shown],
        " effect": [number(result.effect[g]) for g in shown],
        " radius": [number(result.radius[g]) for g in shown],
        " decision": [decisions[g] if result.covered[g] else "not covered" for g in shown],
        " certified": ["yes" if result.certified[g] else "no" for g in shown],
        " breakdown curvature": [number(result.breakdown_curvature[g]) for g in shown],
    }
    return table(dict(columns), len(result.group))


def _group_name(result: Findings, position: int) -> str:
    """Return the group's label or, if the user gave ids but no labels, its first target's id."""
    if result._labelled or result.source.target_ids is None:
        return str(result.group[position])
    ids = result.source.target_ids[result.membership == position]
    return f"{ids[0]}" + (f" (+{len(ids) - 1})" if len(ids) > 1 else "")


def _guarantee(result: Findings) -> Iterator[str]:
    bounds, matched = result.bounds, result._matched
    yield {
        "finite-sample": (
            "Finite-sample. If the assumed bounds hold and the units' noise is independent, the "
            "chance that a given group's decision is both certified and wrong is at most "
            f"{100 * bounds.alpha:g}%. This holds for each group alone, not for all at once."
        ),
        "large-sample": (
            "Large-sample only. It holds if the curvature bound does, as both the blocks and the "
            "targets in each group grow many. It says nothing of a small group."
        ),
        "approximate": "Approximate. No theorem stands behind these certificates and costs.",
        "none": "None. The effects are estimates without a margin of error.",
    }[result.guarantee]
    if bounds.estimated:
        names = ", ".join(bounds.estimated).replace("_", " ")
        yield f"Estimated from the outcomes, and so perhaps too small: {names}."
    if np.any(matched.scatter > 0):
        yield "Groups were matched at their centroids, which leaves out the curvature within them."
        if result.certified.any():
            omitted = (bounds.curvature or 0.0) / 2 * matched.scatter
            kept = exceeds(result.effect, result.radius + omitted)
            yield f"With it, {count(kept.sum(), 'group')} would be certified."
    if matched.matcher.own_weights is not None:
        yield "The weights must have been chosen without regard to the outcomes."
