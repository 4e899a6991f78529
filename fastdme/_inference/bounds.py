"""The bounds that a guarantee rests on, and stand-ins for those that the user does not know."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastdme._checks import Floats, as_bound, as_choice, as_floats

# Values of the quadratic fit's regressors that are held at once: 32 MB.
CHUNK_VALUES = 1 << 22
# The fit solves normal equations, whose rounding hides directions weaker than this.
COLLINEAR = 1e-10


@dataclass(frozen=True)
class Bounds:
    """What was assumed. None marks a bound that is not known.

    `estimated` names the bounds that were taken from the outcomes, and so prove nothing.
    """

    curvature: float | None = None
    donor_noise: float | None = None
    target_noise: float | None = None
    slope: float | None = None
    effect_bound: float | None = None
    alpha: float = 0.05
    estimated: tuple[str, ...] = ()

    @property
    def missing_noise(self) -> tuple[str, ...]:
        """The names of the noise bounds that are not known."""
        names = ("donor_noise", "target_noise")
        return tuple(name for name in names if getattr(self, name) is None)


def optional_bound(value: Any, name: str) -> float | None:
    """Return `value` as a finite number of at least 0, unless it is None."""
    return None if value is None else as_bound(value, name)


def as_alpha(value: Any) -> float:
    """Return `value` as an error rate."""
    try:
        alpha = as_bound(value, "alpha")
    except ValueError:
        alpha = 0.0
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie strictly between 0 and 1, as 0.05 does, not {value!r}")
    return alpha


def resolve_bounds(
    given: dict[str, Any],
    *,
    alpha: Any,
    outcome_range: Any,
    scaled_donors: Floats,
    outcomes: dict[str, Floats],
) -> Bounds:
    """Check the `given` bounds, and work out those that the user asked to have filled in."""
    alpha, given, estimated = as_alpha(alpha), dict(given), []
    if isinstance(given["curvature"], str):
        if given["curvature"] != "estimate":
            raise ValueError(
                f"curvature must be a number or 'estimate', not {given['curvature']!r}"
            )
        given["curvature"] = quadratic_curvature(scaled_donors, outcomes["donor_outcomes"])
        estimated.append("curvature")
    if outcome_range is not None:
        noise = _half_range(outcome_range, outcomes)
        missing = [name for name in ("donor_noise", "target_noise") if given[name] is None]
        given.update(dict.fromkeys(missing, noise))
        estimated += missing if isinstance(outcome_range, str) else []
    checked = {name: optional_bound(value, name) for name, value in given.items()}
    return Bounds(**checked, alpha=alpha, estimated=tuple(estimated))


def _half_range(outcome_range: Any, outcomes: dict[str, Floats]) -> float:
    if isinstance(outcome_range, str):
        as_choice(outcome_range, "outcome_range, unless it is a pair (low, high),", ["observed"])
        return float(np.ptp(np.concatenate(list(outcomes.values())))) / 2
    ends = as_floats(outcome_range, "outcome_range")
    if ends.shape != (2,) or ends[0] > ends[1]:
        raise ValueError(f"outcome_range must be (low, high) or 'observed', not {outcome_range!r}")
    for name, values in outcomes.items():
        beyond = np.flatnonzero((values < ends[0]) | (values > ends[1]))
        if len(beyond):
            raise ValueError(
                f"{name} has {values[beyond[0]]} in row {beyond[0]}, outside outcome_range "
                f"({ends[0]}, {ends[1]}); widen the range or correct that row"
            )
    return float(ends[1] - ends[0]) / 2


def quadratic_curvature(points: Floats, outcomes: Floats) -> float:
    """Return the spectral norm of the Hessian of a least-squares quadratic through `outcomes`.

    What a linear term can explain, such as the square of a dummy, is not counted as curvature.
    """
    points = points[:, np.ptp(points, axis=0) > 0]
    count, width = points.shape
    if width == 0:
        return 0.0
    rows, columns = np.triu_indices(width)
    linear = width + 1
    if count <= linear + len(rows):
        raise ValueError(
            f"curvature='estimate' fits {linear + len(rows)} coefficients, which needs more than "
            f"the {count} donors here; give curvature as a number, or leave it out"
        )
    spread = points.std(axis=0)
    gram, moments = _normal_equations((points - points.mean(axis=0)) / spread, outcomes)
    partial = gram[linear:, :linear] @ _pseudo_inverse(gram[:linear, :linear], gram)
    remainder = gram[linear:, linear:] - partial @ gram[:linear, linear:]
    half = np.zeros((width, width))
    half[rows, columns] = _pseudo_inverse(remainder, gram) @ (
        moments[linear:] - partial @ moments[:linear]
    )
    return float(np.linalg.norm((half + half.T) / np.outer(spread, spread), 2))


def _normal_equations(points: Floats, outcomes: Floats) -> tuple[Floats, Floats]:
    """Return X'X and X'y for the regressors 1, x_a and x_a x_b (a ≤ b), in that order."""
    rows, columns = np.triu_indices(points.shape[1])
    size = 1 + points.shape[1] + len(rows)
    gram, moments = np.zeros((size, size)), np.zeros(size)
    centred = outcomes - outcomes.mean()
    step = max(CHUNK_VALUES // size, 1)
    for start in range(0, len(points), step):
        chunk = points[start : start + step]
        terms = np.column_stack([np.ones(len(chunk)), chunk, chunk[:, rows] * chunk[:, columns]])
        gram += terms.T @ terms
        moments += terms.T @ centred[start : start + step]
    return gram, moments


def _pseudo_inverse(matrix: Floats, gram: Floats) -> Floats:
    # The cut-off follows the whole Gram matrix, since `matrix` may be nothing but its rounding.
    values, vectors = np.linalg.eigh(matrix)
    kept = values > COLLINEAR * gram.diagonal().max()
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
