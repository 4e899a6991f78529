"""A finished collection plan."""

import textwrap
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme._design import Design
from fastdme._frozen import Frozen
from fastdme._plans.rules import CAVEATS

if TYPE_CHECKING:
    import pandas as pd

_GUARDS = {
    "targets": "the worst covered target",
    "region": "the worst point that all blocks cover",
    "bound": "the worst simplex of any block",
}


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Frozen):
    """Where to collect S new donors, from `plan_collection`.

    Attributes
    ----------
    points : (S, d) array
        In the user's units, in the order of collection.
    blocks : (S,) array
        The number of the block that gets each.
    budget : (S + 1,) array
        Half the curvature times the criterion: at the start, and after each addition.
    design : Design
        The original donors followed by the new ones, on the original scale.
    rule, criterion : str
    until : float or None
        The goal for the budget.
    reached : bool or None
        Whether the budget ended at or under the goal; None without one.
    floor : int or None
        No plan reaches the goal with fewer additions. None without a goal, or if no plan within
        the allowed blocks reaches it.
    stalled : bool
        Whether the plan stopped early, because its rule could lower nothing more, or had no site
        left that it could pay for.
    approximate : bool
        Whether a search stood in for an exact worst point. A budget for the region or the bound is
        then the largest found, and the true one may be larger.
    sampling : {"exact", "chain"} or None
        For a random rule: whether its points are exactly uniform, or come from a Markov chain.
    sites : (S,) array, or None without candidates
        The row of the candidates that each donor is.
    cost : (S + 1,) array
        What has been spent: at the start, and after each addition. A donor costs 1 by default.
    max_cost : float or None
    newly_covered : array of int, or None without candidates and targets
        The rows of the targets that only the new donors bring into coverage. The budget guards
        those that were covered at the start, and not these.
    """

    points: Floats
    blocks: Ints
    budget: Floats
    rule: str
    criterion: str
    until: float | None
    reached: bool | None
    floor: int | None
    stalled: bool
    approximate: bool
    _original: Design = field(repr=False)
    sampling: str | None = None
    sites: Ints | None = None
    cost: Floats = field(default_factory=lambda: np.zeros(1))
    max_cost: float | None = None
    newly_covered: Ints | None = None

    @cached_property
    def design(self) -> Design:
        return self._original.add(self.points, self.blocks)

    def __repr__(self) -> str:
        return (
            f"<Plan {self.rule!r}: {len(self.points):,} donors, "
            f"budget {self.budget[0]:.4g} to {self.budget[-1]:.4g}>"
        )

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each new donor: its step, block, covariates, and the budget after it.

        With candidates it also has the site's row, and the cost so far.
        """
        import pandas as pd

        count, d = self.points.shape
        names = self._original.covariates or [f"x{axis + 1}" for axis in range(d)]
        frame = pd.DataFrame(self.points, columns=list(names), copy=True)
        before = {"step": np.arange(1, count + 1), "block": self.blocks}
        after = {"budget": self.budget[1:]}
        labels = self._original.block_labels
        if not np.array_equal(labels, np.arange(len(labels))):
            before["block_label"] = labels[self.blocks]
        if self.sites is not None:
            before["site"], after["cost"] = self.sites, self.cost[1:]
        for place, (name, values) in enumerate(before.items()):
            frame.insert(place, _unused(name, names), values)
        for name, values in after.items():
            frame.insert(len(frame.columns), _unused(name, names), values)
        return frame

    def summary(self) -> str:
        """Return the plan in a few sentences."""
        count, (first, last) = len(self.points), self.budget[[0, -1]]
        if self.reached and not count:
            return f"The budget of {first:.4g} meets the goal of {self.until:.4g} already."
        share = f" ({last / first:.0%} of the start)" if first > 0 else ""
        sentences = [
            f"The {self.rule} plan adds {_count(count, 'donor')} to "
            f"{_count(len(np.unique(self.blocks)), 'block')}. The budget for "
            f"{_GUARDS[self.criterion]} goes from {first:.4g} to {last:.4g}{share}.",
            *self._on_sites(),
            *self._on_goal(),
        ]
        if self.stalled:
            sentences.append(f"The plan stopped early: {self._why_stalled()}.")
        if self.approximate:
            sentences.append(CAVEATS["search"])
        if self.sampling == "chain":
            sentences.append(CAVEATS["chain"])
        return "\n".join(textwrap.fill(sentence, 100) for sentence in sentences)

    def _why_stalled(self) -> str:
        if self.sites is None:
            return "its rule can lower nothing more"
        within = "" if self.max_cost is None else " within the money"
        return f"no site is left{within} that serves its rule"

    def _on_sites(self) -> list[str]:
        if self.sites is None:
            return []
        limit = "" if self.max_cost is None else f", of at most {self.max_cost:,.10g}"
        sentences = [f"The sites cost {self.cost[-1]:,.10g} in all{limit}."]
        if self.newly_covered is not None and len(self.newly_covered):
            sentences.append(
                f"They also bring {_count(len(self.newly_covered), 'target')} into coverage, which "
                "this budget does not guard."
            )
        return sentences

    def _on_goal(self) -> list[str]:
        if self.until is None:
            return []
        goal = f"The goal of {self.until:.4g} is {'reached' if self.reached else 'not reached'}."
        if self.floor is None:
            return [f"{goal} No plan within the allowed blocks can reach it; allow more blocks."]
        sentences = [f"{goal} No plan can reach it with fewer than {_count(self.floor, 'donor')}."]
        if not self.reached and not self.stalled:
            best = {"targets": "targeted", "region": "minimax", "bound": "geometric"}[
                self.criterion
            ]
            other = (
                "" if best == self.rule else f", or use the {best} rule, which aims at this budget"
            )
            sentences.append(f"Allow more steps{other}.")
        return sentences


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _unused(name: str, taken: "tuple[str, ...] | list[str]") -> str:
    """Return a column name that hides no covariate."""
    return _unused(f"plan_{name}", taken) if name in taken else name
