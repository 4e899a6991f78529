"""Theorem 1 as formulas on arrays. NaN stands for a term whose bound is not known."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Floats
from fastdme._inference.bounds import Bounds

Bools = NDArray[np.bool_]


class Terms(NamedTuple):
    """The four parts of a radius, in the outcome's units."""

    curvature: Floats
    slope: Floats
    donor_noise: Floats
    target_noise: Floats

    @property
    def bias_bound(self) -> Floats:
        return self.curvature + self.slope

    @property
    def radius(self) -> Floats:
        return self.bias_bound + self.donor_noise + self.target_noise


def radius_terms(bounds: Bounds, *, loss: Any, distance: Any, squares: Any, size: Any) -> Terms:
    """Return the terms for groups of `size` targets, with that mean loss and distance to the
    hulls, and with that sum of squared donor weights."""
    level = 2 * (math.log(4) - math.log(bounds.alpha))
    return Terms(
        curvature=_or_nan(bounds.curvature) / 2 * loss,
        slope=np.where(distance == 0, 0.0, _or_nan(bounds.slope) * distance),
        donor_noise=_or_nan(bounds.donor_noise) * np.sqrt(level * squares),
        target_noise=_or_nan(bounds.target_noise) * np.sqrt(level / np.where(size, size, np.nan)),
    )


def _or_nan(bound: float | None) -> float:
    return math.nan if bound is None else bound


def innovates(effect: Floats) -> Bools:
    """Return the decision rule's verdict, which is False where there is no effect."""
    return effect >= 0


def exceeds(effect: Floats, radius: Floats | float) -> Bools:
    """Return where the sign of `effect` is beyond doubt, which needs a known radius."""
    return np.abs(effect) > radius


def is_wrong(effect: Floats, true_effect: Floats) -> Bools:
    """Return where a decision was taken and differs from the one that the true effect asks for."""
    return (innovates(effect) != innovates(true_effect)) & ~np.isnan(effect)


def breakdown_curvature(effect: Floats, terms: Terms, loss: Floats) -> Floats:
    """Solve radius = |effect| for the curvature. An unknown noise term counts as 0."""
    noise = np.nan_to_num(terms.donor_noise) + np.nan_to_num(terms.target_noise)
    return curvature_for(np.abs(effect) - noise - terms.slope, loss)


def curvature_for(bias: Floats, loss: Floats) -> Floats:
    """Return the curvature at which `loss` uses up the room for `bias`; 0 if there is no room."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(bias <= 0, 0.0, 2 * bias / np.abs(loss))
