"""The summary of the normal intervals."""

from collections.abc import Iterator

import numpy as np

from fastdme._inference.normal import LARGE_SAMPLE, Intervals
from fastdme._reports.guarantees import premises
from fastdme._reports.wording import count, entry, number, sections, shown_rows, table

GUARANTEES = {
    "large-sample": "Large-sample only, and if the curvature bound holds.",
    "approximate": (
        "Approximate, even in large samples: the curvature was estimated, or groups were matched "
        "at their centroids."
    ),
    "none": (
        "None without a bound on the bias, so these intervals assume that there is none, as if the "
        "outcome were linear in the covariates. In large samples, one that allows for the bias "
        "would exclude zero for any curvature below the group's breakdown value."
    ),
}


def summary(found: Intervals) -> str:
    """Return the intervals and their guarantee in plain words."""
    total, unbounded = len(found.group), found.guarantee == "none"
    lower, upper = found.lower, found.upper
    if unbounded:
        lower, upper = found.lower_if_unbiased, found.upper_if_unbiased
    fields = {
        "effect": found.effect,
        "standard error": found.standard_error,
        "lower": lower,
        "upper": upper,
        "breakdown curvature": found.breakdown_curvature,
    }
    shown = slice(shown_rows(total))
    columns = {"group": [str(label) for label in found.group[shown]]} | {
        name: [number(value) for value in values[shown]] for name, values in fields.items()
    }
    level = f"at {100 * (1 - found.alpha):g}%"
    kind = f"Normal intervals {level}, assuming no bias"
    head = (
        f"{kind if unbounded else f'Bias-aware normal intervals {level}'}: "
        f"{np.sum((lower > 0) | (upper < 0)):,} of {count(np.isfinite(lower).sum(), 'group')} "
        "exclude zero"
    )
    return sections([head], table(dict(columns), total), entry("Guarantee", _guarantee(found)))


def _guarantee(found: Intervals) -> Iterator[str]:
    clustered = bool(np.isfinite(found.degrees_of_freedom).any())
    scope = "all groups at once" if found.familywise else "each group alone"
    yield f"{GUARANTEES[found.guarantee]} The level is for {scope}."
    yield premises(clustered)
    missing = np.count_nonzero(np.isfinite(found.effect) & np.isnan(found.radius))
    if missing and found.guarantee != "none":
        yield f"There is none for {count(missing, 'group')} with projected targets and no slope."
    if small := found.small_sample.sum():
        yield (
            f"Distrust it in {count(small, 'group')} with too few targets or effective donors "
            f"(under {LARGE_SAMPLE}, or more if the outcome is skewed or rare)"
            + (", or too few clusters." if clustered else ".")
        )
