"""The radius as formulas on arrays. NaN stands for a term whose bound is not known."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastdme._checks import Floats
from fastdme._inference.bounds import Bounds

Bools = NDArray[np.bool_]


class Exposure(NamedTuple):
    """All that a radius takes from the covariates, for one group or for many.

    A is a cluster's total weight on donors, and P on targets. Without clusters each unit is one.
    """

    loss: Any
    distance: Any
    squares: Any  # Σ A²
    size: Any  # 1 / Σ P², which is the count of targets if they weigh the same and are independent
    overlap: Any = 0.0  # Σ A P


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
    def margin(self) -> Floats:
        return self.donor_noise + self.target_noise

    @property
    def radius(self) -> Floats:
        return self.bias_bound + self.donor_noise + self.target_noise

    def with_margin(self, margin: Floats) -> "Terms":
        """Return the terms with the noise's two parts scaled to add up to `margin`."""
        factor = _ratio(margin, self.margin)
        return self._replace(
            donor_noise=self.donor_noise * factor, target_noise=self.target_noise * factor
        )


def radius_terms(bounds: Bounds, exposure: Exposure, alpha: float) -> Terms:
    """Return the terms at the error rate `alpha`. Bets start from those of the joint radius."""
    noise = _paper_noise if bounds.inequality == "paper" else _joint_noise
    return Terms(
        _or_nan(bounds.curvature) / 2 * exposure.loss,
        np.where(exposure.distance == 0, 0.0, _or_nan(bounds.slope) * exposure.distance),
        *noise(bounds, exposure, alpha),
    )


def _paper_noise(bounds: Bounds, exposure: Exposure, alpha: float) -> tuple[Floats, Floats]:
    level = 2 * (math.log(4) - math.log(alpha))
    return (
        _or_nan(bounds.donor_noise) * np.sqrt(level * exposure.squares),
        _or_nan(bounds.target_noise) * np.sqrt(level / exposure.size),
    )


def _joint_noise(bounds: Bounds, exposure: Exposure, alpha: float) -> tuple[Floats, Floats]:
    """Return the smaller of two margins: one tail of both noises, whose parts are their shares of
    the variance, or one tail of the donors' noise beside the most that the targets' can be."""
    tail, donors = math.sqrt(-2 * math.log(alpha)), bounds.donor_noise or 0.0
    variances = noise_variances(donors, bounds.target_noise or 0.0, exposure)
    spread = np.sqrt(sum(variances))
    outright = tail * donors * np.sqrt(exposure.squares), bounds.reach("target_noise")
    shorter = sum(outright) < tail * spread
    parts = [
        np.where(shorter, sure, tail * _ratio(variance, spread)) + 0 * _or_nan(bound)
        for sure, variance, bound in zip(
            outright, variances, (bounds.donor_noise, bounds.target_noise), strict=True
        )
    ]
    return parts[0], parts[1]


def noise_variances(donors: Any, targets: Any, exposure: Exposure) -> tuple[Floats, Floats]:
    """Return the two arms' parts of Σ (donors · A + targets · P)², for noises of those sizes."""
    shared = donors * targets * exposure.overlap
    return donors**2 * exposure.squares + shared, targets**2 / exposure.size + shared


def expected_cost(bounds: Bounds, exposure: Exposure, bias: Floats) -> Floats:
    """Return the largest, over true effects, of their size times the chance of a wrong decision."""
    sizes = _or_nan(bounds.donor_noise), _or_nan(bounds.target_noise)
    spread = np.sqrt(sum(noise_variances(*sizes, exposure)))
    # The worst effect exceeds the bias by this many spreads, in a form that does not cancel.
    excess = _ratio(2 * spread, np.hypot(bias, 2 * spread) + bias)
    return (bias + excess * spread) * np.exp(-(excess**2) / 2)


def _ratio(top: Any, bottom: Any) -> Floats:
    """Divide, where `bottom` is 0 only if `top` is, and the answer then 0."""
    return top / np.where(bottom == 0, 1.0, bottom)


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
