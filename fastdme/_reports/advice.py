"""What to blame, and what to change, when little is covered or certified."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fastdme._design.strata import NO_STRATUM
from fastdme._inference.findings import Findings
from fastdme._reports.wording import count, number, option

# Below this share of the covered groups, the report explains what holds certificates back.
WELL_CERTIFIED = 0.75


def on_coverage(result: Findings) -> Iterator[str]:
    """Say why targets are not covered, and what would cover them."""
    matched, spell = result._matched, partial(option, flag=result.source.command_line)
    missed, survey = ~result.target_covered, matched.sampling.survey_weights
    if survey is not None:
        missed &= survey > 0
    if result.exact is not None and matched.matcher.site_stratum is not None:
        homeless = missed & (matched.matcher.site_stratum[matched.site_of] == NO_STRATUM)
        if homeless.any():
            yield (
                f"Strata: no donor shares the labels of {count(homeless.sum(), 'target')}, such as "
                f"{result.exact[homeless.argmax()]}. Merge that stratum with another."
            )
        missed &= ~homeless
    hulls = matched.n_hulls[missed]
    if not len(hulls):
        return
    if matched.matcher.own_weights is not None:
        yield f"Coverage: the weights are all zero for {count(len(hulls), 'target')}."
        return
    remedies = []
    if near := np.sort(hulls[hulls > 0]).tolist():
        enough = near[len(near) // 10]  # recovers nine in ten without stooping to the worst
        remedies.append(
            f"Some blocks of donors, but too few, surround {count(len(near), 'target')}: use fewer "
            f"blocks, or {spell('min_blocks', enough)} to cover "
            f"{np.count_nonzero(hulls >= enough):,} of them."
        )
    if far := len(hulls) - len(near):
        fewer = "fewer blocks or covariates" if result.design.n_blocks > 1 else "fewer covariates"
        remedies.append(f"No block surrounds {count(far, 'target')}; {fewer} may help.")
    instead = (
        ""
        if matched.matcher.options.min_blocks is None
        else f", in place of {spell('min_blocks')},"
    )
    yield (
        f"Coverage: {' '.join(remedies)} {spell('outside', 'project')}{instead} matches every "
        f"target at the nearest covered point, and certifies it if you also give {spell('slope')}."
    )


def on_lone_targets(result: Findings) -> Iterator[str]:
    """Point out groups that were meant to pool targets, and rest on one."""
    if result._labelled and (lone := np.count_nonzero(result.n_targets == 1)):
        remedy = (
            "larger groups" if result.cells is None else "fewer cells, or 1 for some covariates"
        )
        yield (
            f"In {lone:,} of {count(result.covered.sum(), 'covered group')} the decision rests on "
            f"one target, whose own noise does not average out. Use {remedy}."
        )


def on_certificates(result: Findings) -> Iterator[str]:
    """Name the missing bounds or, if few decisions are certified, the largest term."""
    bounds, spell = result.bounds, partial(option, flag=result.source.command_line)
    if bounds.curvature is None:
        yield (
            f"Curvature: give {spell('curvature')}, or {spell('curvature', 'estimate')} for a rule "
            "of thumb without a guarantee."
        )
    if bounds.missing_noise:
        yield (
            f"Noise: give {' and '.join(map(spell, bounds.missing_noise))}, or the outcome's "
            f"limits as {spell('outcome_range')}. {_normal(result)} needs neither."
        )
    if bounds.slope is None and (projected := np.count_nonzero(result.distance > 0)):
        yield (
            f"Slope: {count(projected, 'group')} with projected targets cannot be certified "
            f"without {spell('slope')}, a bound on how fast the outcome changes."
        )
    if result._breaches:
        yield (
            f"Bounds: give the outcome's limits as {spell('outcome_range')} in place of the noise "
            "bounds, or larger bounds."
        )
        return
    judged = ~np.isnan(result.radius)
    if result.certified.sum() < WELL_CERTIFIED * judged.sum():
        yield _largest_term(result, judged & ~result.certified)


def _normal(result: Findings) -> str:
    way = "--normal-interval" if result.source.command_line else ".normal_interval()"
    return f"The large-sample interval ({way})"


def _largest_term(result: Findings, failed: np.ndarray) -> str:
    terms = result._terms
    means = {name: values[failed].mean() for name, values in terms._asdict().items()}
    total, effect = sum(means.values()), np.abs(result.effect[failed]).mean()
    if total == 0:
        return "Radius: it is 0, so the uncertified effects are exactly 0 too."
    name = max(means, key=means.__getitem__)
    cause, remedy = _remedies(result)[name]
    narrower = f" {_normal(result)} is usually narrower." if name.endswith("noise") else ""
    if name.endswith("noise") and result._matched.sampling.clusters is not None:
        remedy = "A cluster counts as one unit, so only more clusters average it out."
    return (
        f"Radius: in the uncertified groups it averages {number(total)}, against effects of "
        f"{number(effect)}. The largest part, {means[name] / total:.0%}, is {cause}. "
        f"{remedy}{narrower}"
    )


def _remedies(result: Findings) -> dict[str, tuple[str, str]]:
    flag = result.source.command_line
    cells = "--cells 5" if flag else "cells=5"
    grouping = "Use fewer, larger groups" if result._labelled else f"Form larger groups ({cells})"
    own = result._matched.matcher.own_weights is not None
    closer = "Weight nearer donors" if own else "Use fewer blocks"
    if result.design.n_blocks == 1 and not own:
        closer = "Use fewer covariates"
    return {
        "curvature": (
            "the possible bias from donors that lie far from their targets",
            f"{closer}, or collect donors where {'fastdme plan' if flag else 'plan_collection'} "
            "says.",
        ),
        "slope": (
            "the possible bias from targets that lie outside the donors",
            f"{closer}, or collect donors beyond those targets.",
        ),
        "donor_noise": (
            "the donors' noise",
            f"{'Spread the weights' if own else 'Use more blocks'} to average over more donors, "
            "or form larger groups.",
        ),
        "target_noise": ("the targets' noise", f"{grouping} to average over more targets."),
    }
