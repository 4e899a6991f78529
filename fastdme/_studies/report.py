"""A study of plans in words and a table."""

import math
import textwrap
from typing import TYPE_CHECKING

import numpy as np

from fastdme._checks import Floats
from fastdme._reports.wording import WIDTH, count, number, sections, table
from fastdme._studies import statistics

if TYPE_CHECKING:
    from fastdme._studies.study import Study

_SUBJECTS = {
    "targets": "the worst covered target",
    "region": "the worst point of the feasible region",
    "bound": "Waldron's bound",
}
_BAND = np.array([0.1, 0.9])
#: A smaller error would take more decimals than a table has room for.
_LEAST_ERROR = 1e-12


def report(study: "Study", passages: dict[str, Floats], goal: float | None, share: float) -> str:
    """Describe the study. `passages` are the steps to `goal`, or without one to `share`."""
    starts = study.paths[study.rules[0]][:, 0]
    empty = int(np.isnan(starts).sum())
    opening = [_scope(study)]
    if empty:
        opening.append(
            f"{empty:,} of the designs covered nothing and have no budget, so they are left out; "
            "draw more donors for each block to keep them."
        )
    if empty == len(starts):
        return "\n".join(_wrapped(*opening))
    start = float(np.nanmean(starts))
    aim = f"{100 * share:g}% of the start" if goal is None else number(goal)
    if goal is None and not study._redrawn:
        aim = f"{number(share * start)}, which is {aim}"
    opening.append(
        f"With curvature {number(study.curvature)}, the budget for {_SUBJECTS[study.criterion]} "
        f"starts at {number(start)}{' on average' * study._redrawn}. The goal is {aim}."
    )
    rows = [_row(study, rule, passages[rule]) for rule in study.rules]
    legend = (
        f"The final budget is the mean after {count(study.steps, 'donor')}, and ± gives a Monte "
        "Carlo standard error. Donors needed is the median, counting the runs that never reach the "
        "goal."
    )
    lines = table({name: [row[name] for row in rows] for name in rows[0]}, len(rows))
    return sections(_wrapped(*opening), lines, _wrapped(legend))


def _wrapped(*sentences: str) -> list[str]:
    return textwrap.wrap(" ".join(sentences), WIDTH)


def _scope(study: "Study") -> str:
    scope = f"{count(study.replications, 'replication')} of {count(study.steps, 'step')}"
    scope += f"{', each on a new design' * study._redrawn}, with seed {study.seed}."
    if study.shard is None:
        return scope
    index, shards = study.shard
    return f"Shard {index}/{shards} holds {len(study.numbers):,} of {scope}"


def _row(study: "Study", rule: str, passages: Floats) -> dict[str, str]:
    known, varies = ~np.isnan(passages), study._varies(rule)
    needed = passages[known]
    final = statistics.moments(study.paths[rule][:, -1][known], _BAND, varies)
    shares, errors = statistics.reached_shares(needed, study.steps, varies)
    median = np.quantile(needed, 0.5, method="inverted_cdf")
    reached = _with_error(100 * shares[-1], 100 * errors[-1], "%")
    return {
        "rule": rule,
        "final budget": _with_error(final.mean, final.mean_error),
        "10% to 90%": " to ".join(map(number, final.quantiles)) if varies else "-",
        "reach the goal": reached if varies else "yes" if shares[-1] else "no",
        "never": f"{np.isinf(needed).sum():,}" if varies else "-",
        "donors needed": f"{median:,.0f}" if math.isfinite(median) else f"over {study.steps:,}",
    }


def _with_error(value: float, error: float, unit: str = "") -> str:
    """Write both to the error's second digit, as 0.2138 ± 0.0043."""
    if not error > _LEAST_ERROR:
        return f"{number(value)}{unit}"
    places = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:,.{places}f}{unit} ± {error:,.{places}f}{unit}"
