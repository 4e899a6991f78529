"""The bounds that a guarantee rests on, and stand-ins for those that the user does not know."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastdme._checks import Floats, Ints, as_bound, as_choice, as_floats
from fastdme._design import Design
from fastdme._design.strata import StratifiedDesign
from fastdme._inference.groups import group_means

INEQUALITIES = ("paper", "joint", "betting")
# Values of the quadratic fit's regressors that are held at once: 32 MB.
CHUNK_VALUES = 1 << 22
# The fit solves normal equations, whose rounding hides directions weaker than this.
COLLINEAR = 1e-10


@dataclass(frozen=True)
class Bounds:
    """What was assumed. None marks a bound that is not known.

    `estimated` names the bounds that were taken from the outcomes, and so prove nothing. `halved`
    names the noise bounds that are half of `outcome_range`.
    """

    curvature: float | None = None
    donor_noise: float | None = None
    target_noise: float | None = None
    slope: float | None = None
    effect_bound: float | None = None
    alpha: float = 0.05
    estimated: tuple[str, ...] = ()
    inequality: str = "paper"
    familywise: bool = False
    outcome_range: tuple[float, float] | None = None
    halved: tuple[str, ...] = ()

    def level(self, n_covered: int) -> float:
        """Return the error rate that each of so many covered groups may spend."""
        return self.alpha / max(n_covered, 1) if self.familywise else self.alpha

    def reach(self, noise: str) -> float:
        """Return how far the named noise can be from 0, which a skewed one can by a whole range."""
        return (getattr(self, noise) or 0.0) * (2 if noise in self.halved else 1)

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


def as_claim(alpha: Any, inequality: Any, familywise: Any) -> Bounds:
    """Return what is to be promised, as yet without any bound to rest on."""
    if not isinstance(familywise, bool | np.bool_):
        raise ValueError(f"familywise must be True or False, not {familywise!r}")
    return Bounds(
        alpha=as_alpha(alpha),
        inequality=as_choice(inequality, "inequality", INEQUALITIES),
        familywise=bool(familywise),
    )


def resolve_bounds(
    given: dict[str, Any],
    *,
    claim: Bounds,
    outcome_range: Any,
    design: Design,
    outcomes: dict[str, Floats],
) -> Bounds:
    """Check the `given` bounds, and work out those that the user asked to have filled in."""
    given, estimated = dict(given), []
    if isinstance(given["curvature"], str):
        if given["curvature"] != "estimate":
            raise ValueError(
                f"curvature must be a number or 'estimate', not {given['curvature']!r}"
            )
        given["curvature"] = estimated_curvature(design, outcomes["donor_outcomes"])
        estimated.append("curvature")
    if outcome_range is not None:
        low, high = _as_range(outcome_range, outcomes)
        missing = [name for name in ("donor_noise", "target_noise") if given[name] is None]
        given.update(dict.fromkeys(missing, (high - low) / 2))
        claim = replace(claim, outcome_range=(low, high), halved=tuple(missing))
        if isinstance(outcome_range, str):
            estimated += missing + ["outcome_range"] * (claim.inequality == "betting")
    elif claim.inequality == "betting":
        raise ValueError(
            'inequality="betting" needs the limits that no outcome can pass; give outcome_range=, '
            'or use inequality="joint"'
        )
    checked: dict[str, Any] = {name: optional_bound(value, name) for name, value in given.items()}
    return replace(claim, **checked, estimated=tuple(estimated))


def _as_range(outcome_range: Any, outcomes: dict[str, Floats]) -> tuple[float, float]:
    if isinstance(outcome_range, str):
        as_choice(outcome_range, "outcome_range, unless it is a pair (low, high),", ["observed"])
        observed = np.concatenate(list(outcomes.values()))
        return float(observed.min()), float(observed.max())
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
    return float(ends[0]), float(ends[1])


def estimated_curvature(design: Design, outcomes: Floats) -> float:
    """Return the curvature of a quadratic through the donors' outcomes, in scaled units."""
    points = design.scaled(design.donors)
    if isinstance(design, StratifiedDesign):
        return quadratic_curvature(points, outcomes, design.stratum)
    return quadratic_curvature(points, outcomes)


def quadratic_curvature(points: Floats, outcomes: Floats, strata: Ints | None = None) -> float:
    """Return the spectral norm of the Hessian of a least-squares quadratic through `outcomes`.

    What a linear term can explain, such as the square of a dummy, is not counted as curvature.
    Nor are steps between `strata`, each of which gets an intercept.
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
    gram, moments = _normal_equations((points - points.mean(axis=0)) / spread, outcomes, strata)
    partial = gram[linear:, :linear] @ _pseudo_inverse(gram[:linear, :linear], gram)
    remainder = gram[linear:, linear:] - partial @ gram[:linear, linear:]
    half = np.zeros((width, width))
    half[rows, columns] = _pseudo_inverse(remainder, gram) @ (
        moments[linear:] - partial @ moments[:linear]
    )
    return float(np.linalg.norm((half + half.T) / np.outer(spread, spread), 2))


def _normal_equations(
    points: Floats, outcomes: Floats, strata: Ints | None
) -> tuple[Floats, Floats]:
    """Return X'X and X'y for the regressors 1, x_a and x_a x_b (a ≤ b), in that order."""
    rows, columns = np.triu_indices(points.shape[1])
    size = 1 + points.shape[1] + len(rows)
    gram, moments = np.zeros((size, size)), np.zeros(size)
    centred = outcomes - outcomes.mean()
    if strata is not None:
        counts = np.bincount(strata)
        centred = outcomes - group_means(outcomes, strata, len(counts))[strata]
        sums = np.zeros((len(counts), size))
    step = max(CHUNK_VALUES // size, 1)
    for start in range(0, len(points), step):
        chunk = points[start : start + step]
        terms = np.column_stack([np.ones(len(chunk)), chunk, chunk[:, rows] * chunk[:, columns]])
        gram += terms.T @ terms
        moments += terms.T @ centred[start : start + step]
        if strata is not None:
            np.add.at(sums, strata[start : start + step], terms)
    if strata is not None:
        gram -= sums.T @ (sums / counts[:, None])
    return gram, moments


def _pseudo_inverse(matrix: Floats, gram: Floats) -> Floats:
    # The cut-off follows the whole Gram matrix, since `matrix` may be nothing but its rounding.
    values, vectors = np.linalg.eigh(matrix)
    kept = values > COLLINEAR * gram.diagonal().max()
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
