"""The summary of an estimate, for a reader who has not seen the paper."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fastdme._design.strata import StratifiedDesign
from fastdme._inference import diagnostics, evaluation, normal
from fastdme._inference.findings import Findings
from fastdme._inference.radius import exceeds
from fastdme._reports import advice, frames, guarantees
from fastdme._reports.wording import count, entry, number, option, sections, shown_rows, table

SCALES = {
    "unit": "each scaled so that the donors run from 0 to 1",
    "std": "each scaled by the donors' standard deviation",
    "none": "not scaled",
}


def summary(result: Findings) -> str:
    """Return the whole report."""
    whom = ", for those who had it" * (result.effect_on == "treated")
    head = [f"Effect of the innovation on {result.source.outcome or 'the outcome'}{whom}"]
    inputs = (
        entry("Data", _data(result))
        + entry("Effect", [_meaning(result)])
        + entry("Assumed", [_assumed(result)])
    )
    start = entry("Refuted", guarantees.refutation(result)), head, _warnings(result), inputs
    found = entry("Covered", _covered(result))
    if not result.covered.any():
        return sections(*start, found, entry("To improve", advice.on_coverage(result)))
    found += (
        entry("Average", [_average(result)])
        + entry("Decisions", [_decisions(result)])
        + entry("Certified", _certified(result))
        + entry("Mistakes", _mistakes(result))
    )
    return sections(
        *start,
        found,
        _groups(result),
        entry("Guarantee", guarantees.guarantee(result)),
        entry("To improve", [*advice.on_coverage(result), *advice.on_certificates(result)]),
    )


def coverage(result: Findings) -> str:
    """Return the parts of the report that use no outcome."""
    return sections(
        ["Coverage of the targets by the donors"],
        _warnings(result),
        entry("Data", _data(result)) + entry("Covered", _covered(result)),
        table(_group_columns(result), len(result.group)),
        entry("To improve", advice.on_coverage(result)),
    )


def _warnings(result: Findings) -> list[str]:
    return entry("Warning", [*result.source.warnings, *advice.on_lone_targets(result)])


def _blocks(result: Findings) -> str:
    design = result.design
    if result._matched.matcher.own_weights is not None:
        return "with your own weights"
    if not isinstance(design, StratifiedDesign):
        return f"in {count(design.n_blocks, 'block')}"
    counts = [part.n_blocks for part in design.parts]
    fewest = f"{min(counts):,} to " * (min(counts) < max(counts))
    strata = f"{len(counts):,} exact {'stratum' if len(counts) == 1 else 'strata'}"
    return f"in {strata} of {fewest}{count(max(counts), 'block')}"


def _data(result: Findings) -> Iterator[str]:
    design, (clusters, survey) = result.design, result._matched.sampling
    yield (
        f"{count(len(design.donors), 'donor')} {_blocks(result)}; "
        f"{count(len(result.targets), 'target')} in {count(len(result.group), 'group')}"
        + ("." if result._labelled else " of equal covariates.")
    )
    if result.source.arms is not None:
        yield "Donors are the rows {}, and targets those {}.".format(*result.source.arms)
    yield f"Covariates: {', '.join(frames.covariate_names(design))}; {SCALES[design.scale]}."
    if clusters is not None:
        donors, targets = (len(np.unique(codes)) for codes in clusters[:2])
        both = donors + targets - clusters.total
        yield (
            f"Donors lie in {count(donors, 'cluster')} and targets in {targets:,}"
            + (f"; {both:,} hold both." if both else ".")
        )
    if survey is not None:
        idle = np.count_nonzero(survey == 0)
        yield "Targets count by their survey weights" + (
            f"; {idle:,} of weight 0 are not covered." if idle else "."
        )
    left_out = [f"{count(rows, 'row')} ({why})" for why, rows in result.source.left_out if rows]
    if left_out:
        yield f"Left out: {'; '.join(left_out)}."
    yield from result.source.notes


def _meaning(result: Findings) -> str:
    if result.effect_on == "treated":
        return (
            "The targets had the innovation and the donors did not. An effect is the targets' "
            "outcome less that of like donors: above 0, the innovation raised it."
        )
    return (
        "The donors are taken to have had the innovation, and the targets not. An effect is the "
        "outcome of like donors less the targets' own: above 0, the innovation would raise it."
    )


def _assumed(result: Findings) -> str:
    bounds, parts = result.bounds, []
    for name in ("curvature", "donor_noise", "target_noise", "slope", "effect_bound"):
        value, label = getattr(bounds, name), name.replace("_", " ")
        if value is not None:
            parts.append(f"{label} {number(value)}" + " (estimated)" * (name in bounds.estimated))
    rate = f"error rate {bounds.alpha:g}" + " over all groups" * bounds.familywise
    rule = f"; {bounds.inequality} inequality" * (bounds.inequality != "paper")
    return f"{', '.join(parts) or 'no bounds'}; {rate}{rule}.".capitalize()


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
        yield f"A target needs donors around it in {count(least, 'block')}" + (
            "." if result.exact is None else ", or in all of a stratum that has fewer."
        )
    if projected := np.count_nonzero(result.distance > 0):
        yield (
            f"In {count(projected, 'group')}, targets outside the donors were matched at the "
            "nearest point within them."
        )


def _average(result: Findings) -> str:
    mean, matched = diagnostics.average(result), result._matched
    error = f"with standard error {number(mean.standard_error)}"
    if mean.degrees_of_freedom < normal.LARGE_SAMPLE:
        error += f" on only {mean.degrees_of_freedom:.2g} degrees of freedom"
    if lacking := normal.too_few(result):
        error = f"without a standard error, which needs {lacking}"
    bias = "That leaves out any bias from matching."
    if not math.isnan(mean.bias_bound):
        within = ", and more from the curvature within groups" * bool(np.any(matched.scatter > 0))
        bias = f"Matching may add a bias of up to {number(mean.bias_bound)}{within}."
    return (
        f"{number(mean.effect)} over the {count(mean.n_targets, 'covered target')}, {error}. {bias}"
    )


def _decisions(result: Findings) -> str:
    kept = np.count_nonzero(result.covered & ~result.innovate)
    return f"Innovate in {count(result.innovate.sum(), 'group')}; keep the status quo in {kept:,}."


def _certified(result: Findings) -> Iterator[str]:
    bounds, covered = result.bounds, count(result.covered.sum(), "covered group")
    if bounds.curvature is None:
        yield "None, because no bound on the curvature was given."
    elif result._promise == "none":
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
        if bounds.inequality == "paper":
            yield _joint_gain(result)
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


def _joint_gain(result: Findings) -> str:
    joint = result._matched.terms(replace(result.bounds, inequality="joint"))
    gain = np.count_nonzero(exceeds(result.effect, joint.radius) & ~result.certified)
    way = option("inequality", "joint", flag=result.source.command_line)
    return f"The joint inequality ({way}) certifies {gain or 'no'} more, with the same guarantee."


def _mistakes(result: Findings) -> Iterator[str]:
    worst = evaluation.compensation(result, "groups")
    large = f"In large samples it is {number(worst.asymptotic)}, the largest bias bound."
    if not math.isnan(worst.bound):
        yield (
            "Against the best single decision for a group, the expected cost of a wrong one is at "
            f"most {number(worst.bound)} in the outcome's units, on average over the group's "
            f"targets. {large}"
        )
    elif not math.isnan(worst.asymptotic):
        yield (
            "The expected cost of a wrong decision for a group, against the best single one and on "
            f"average over its targets, has no bound without the noise bounds. {large}"
        )
    else:
        yield "The cost of wrong decisions cannot be bounded while a bound is missing."
    if result._labelled and result.n_targets.max() > 1 and not math.isnan(worst.asymptotic):
        yield "It does not bound the loss of a target whose own effect has the other sign."
    if result.budget is not None:
        verdict = {True: "covers that", False: "does not cover that", None: "cannot be judged"}
        yield f"The budget of {number(result.budget)} {verdict[worst.affordable]}."


def _group_columns(result: Findings) -> dict[str, Sequence[str]]:
    """Return the columns that say who each shown group is. Leading spaces keep the names apart."""
    shown = range(shown_rows(len(result.group)))
    by_id = result.source.target_ids is not None and not result._labelled
    sizes = result.n_targets + result.n_uncovered
    bins = frames.cell_columns(result, slice(len(shown)))
    return {
        result.source.id_name if by_id else "group": [frames.group_label(result, g) for g in shown],
        **{f"  {name}": texts for name, texts in bins.items()},
        "targets covered": [f"{result.n_targets[g]:,} of {sizes[g]:,}" for g in shown],
    }


def _groups(result: Findings) -> list[str]:
    shown = slice(shown_rows(len(result.group)))
    columns = _group_columns(result) | {
        " effect": [number(value) for value in result.effect[shown]],
        " radius": [number(value) for value in result.radius[shown]],
        " decision": frames.decision_words(result.covered[shown], result.innovate[shown]).tolist(),
        " certified": ["yes" if flag else "no" for flag in result.certified[shown]],
        " breakdown curvature": [number(value) for value in result.breakdown_curvature[shown]],
    }
    return table(columns, len(result.group))
