"""The summary of the normal intervals."""

from fastdme._inference.normal import LARGE_SAMPLE, Intervals
from fastdme._reports.wording import count, entry, number, sections, shown_rows, table

GUARANTEES = {
    "large-sample": "Large-sample only, for each group alone, and if the curvature bound holds.",
    "approximate": (
        "Approximate, even in large samples: the curvature was estimated, or groups were matched "
        "at their centroids."
    ),
    "none": (
        "None without a bound on the bias. In large samples, an interval would exclude zero for "
        "any curvature below the group's breakdown value."
    ),
}


def summary(found: Intervals) -> str:
    """Return the intervals and their guarantee in plain words."""
    total = len(found.group)
    shown = slice(shown_rows(total))
    fields = ("effect", "standard_error", "lower", "upper", "breakdown_curvature")
    columns = {"group": [str(label) for label in found.group[shown]]} | {
        name.replace("_", " "): [number(value) for value in getattr(found, name)[shown]]
        for name in fields
    }
    notes = [GUARANTEES[found.guarantee]]
    if small := found.small_sample.sum():
        notes.append(
            f"Distrust it in {count(small, 'group')} with under {LARGE_SAMPLE} targets or "
            "effective donors."
        )
    head = (
        f"Bias-aware normal intervals at {100 * (1 - found.alpha):g}%: "
        f"{found.excludes_zero.sum():,} of {count(total, 'group')} exclude zero"
    )
    return sections([head], table(dict(columns), total), entry("Guarantee", notes))
