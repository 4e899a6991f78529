"""What a figure may claim about an estimate: its words, and the margins that it can draw."""

from typing import NamedTuple

import numpy as np

from fastdme._checks import Floats
from fastdme._estimates import Estimate
from fastdme._reports.wording import count
from fastdme.plots._style import literal


class Margin(NamedTuple):
    """How far each group's effect may be from the truth, and in what sense."""

    width: Floats
    name: str
    #: A one-sided margin bounds the error only toward zero.
    one_sided: bool = False


def effect_name(result: Estimate, kind: str = "estimated") -> str:
    """Return the label of an axis of effects."""
    outcome = result.source.outcome
    whom = ", for the treated" * (result.effect_on == "treated")
    return f"{kind} effect" + (f" on {literal(outcome)}" if outcome else "") + whom


def error_rate(result: Estimate) -> str:
    """Return the error rate, and what it is spent on."""
    return f"α = {result.bounds.alpha:g} " + ("in all" if result.bounds.familywise else "per group")


def certificate(result: Estimate, asymptotic: bool) -> str:
    """Return what stands behind the certificates, for a title."""
    if result.guarantee == "refuted":
        return "Nothing is certified: the data refute the bounds"
    if result.guarantee == "none" or (result.bounds.missing_noise and not asymptotic):
        return "Nothing is certified: a bound is missing"
    if result.guarantee == "approximate":
        scope = "for large samples" if asymptotic else error_rate(result)
        return f"Approximate certificates, without a theorem ({scope})"
    if asymptotic:
        return "Certified in large samples only"
    return f"Certified in this sample if the bounds hold ({error_rate(result)})"


def normal_margin(result: Estimate) -> Margin | None:
    """Return the half-widths of the normal intervals, or None if the sample allows none."""
    try:
        found = result.normal_interval()
    except ValueError:
        return None
    level = f"{100 * (1 - found.alpha):g}% " + "simultaneous " * found.familywise
    name, width = f"{level}normal interval", found.radius
    if found.guarantee == "none" or result.guarantee == "refuted":
        name, width = f"{name}, if unbiased", found.upper_if_unbiased - found.effect
    if found.small_sample.any():
        name += f"\n(may be too narrow in {count(found.small_sample.sum(), 'group')})"
    return Margin(width, name) if np.isfinite(width).any() else None


def best_margin(result: Estimate) -> Margin | None:
    """Return the certificates' radius if it is known and not refuted, or else the normal one."""
    if result.guarantee not in ("finite-sample", "approximate") or result.bounds.missing_noise:
        return normal_margin(result)
    inequality = result.bounds.inequality
    if inequality == "paper":
        return Margin(result.radius, f"{result.guarantee} radius")
    return Margin(result.radius, f"{result.guarantee} radius ({inequality}, one-sided)", True)
