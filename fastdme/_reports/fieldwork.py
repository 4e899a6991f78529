"""What a plan means beside another rule's plan, and for the figures of an estimate."""

import math
import textwrap
from typing import NamedTuple

from fastdme._plans import Plan
from fastdme._reports.wording import WIDTH, count, number


class GroupCosts(NamedTuple):
    """An estimate's bounds on the cost of mistakes for each target. NaN is not known."""

    large_samples: float
    this_sample: float


def rival_report(plan: Plan, rival: Plan) -> str:
    """Say what another rule does on the same terms, if it does better."""
    donors, flag = count(len(rival.points), "donor"), f"--rule {rival.rule}"
    cheaper = rival.cost[-1] < plan.cost[-1]
    if plan.sites is not None:
        donors += f" for {rival.cost[-1]:,.10g} in all"
    if rival.reached and not plan.reached:
        text = f"{flag} does reach the goal, with {donors}."
    elif rival.reached and cheaper:
        text = f"{flag} reaches the goal with {donors}, against these {len(plan.points):,}."
    elif not plan.reached and rival.budget[-1] < plan.budget[-1]:
        text = f"{flag} lowers the budget to {rival.budget[-1]:.4g} with {donors}."
    else:
        return ""
    return textwrap.fill(
        f"For comparison, {text} It aims at this budget, whereas the default rule fills the "
        "largest gaps anywhere in a block.",
        WIDTH,
        break_on_hyphens=False,
    )


def group_costs_report(before: GroupCosts, after: GroupCosts, *, grouped: bool) -> str:
    """Say how the plan moves the figures that `estimate` prints."""
    if math.isnan(before.large_samples):
        return ""
    subject = "is the worst group's mean, not the worst point's. It " * grouped
    text = (
        f"The bound on the cost of mistakes that `estimate` prints {subject}goes from "
        f"{number(before.large_samples)} to {number(after.large_samples)} in large samples"
    )
    if not math.isnan(before.this_sample):
        text += (
            f", and from {number(before.this_sample)} to {number(after.this_sample)} with this "
            "sample's noise"
        )
    hint = "" if grouped else " If `estimate` had --cells or --groups, give them here too."
    return textwrap.fill(f"{text}.{hint}", WIDTH, break_on_hyphens=False)
