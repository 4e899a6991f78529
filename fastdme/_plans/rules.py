"""The rules and criteria, and what each needs to be watched."""

from collections.abc import Callable
from typing import Any

from fastdme._checks import as_choice

# Both are in the order of the kernels' numbers for them.
RULES = ("geometric", "random", "random-simplex", "targeted", "minimax")
CRITERIA = ("targets", "region", "bound")
RANDOM_RULES = ("random", "random-simplex")

#: A name from `RULES`, or a user's function.
Rule = str | Callable[..., Any]

#: What a result must say when it is not exact.
CAVEATS = {
    "search": (
        "Approximate: a search stood in for the exact worst point. A budget for the region or the "
        "bound is then the largest found, and the true one may be larger."
    ),
    "chain": "Random points came from a Markov chain, which is uniform only in the limit.",
}


def rule_name(rule: Any, argument: str = "rule") -> str:
    """Check a rule, and return the name that its results go by."""
    if not callable(rule):
        return str(as_choice(rule, argument, RULES))
    name = getattr(rule, "__name__", type(rule).__name__).strip("<>")
    if name in RULES:
        raise ValueError(f"your function has the name of the built-in rule {name!r}; rename it")
    return name


def is_random(rule: Rule) -> bool:
    """Tell whether a rule's replications may differ."""
    return callable(rule) or rule in RANDOM_RULES


def watches_targets(rule: Rule, criterion: str) -> bool:
    return rule == "targeted" or criterion == "targets"


def watches_region(rule: Rule, criterion: str) -> bool:
    return rule == "minimax" or criterion == "region"


def watches_blocks(rule: Rule, criterion: str) -> bool:
    return rule in ("geometric", "random-simplex") or criterion == "bound"
