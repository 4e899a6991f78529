"""A seeded population whose effects and bounds are known."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastdme._checks import Floats, as_bound, as_choice, as_count, as_points
from fastdme._frozen import Frozen

if TYPE_CHECKING:
    from pandas import DataFrame

NOISE_LAWS = ("uniform", "extreme")


@dataclass(frozen=True, eq=False, repr=False)
class Population(Frozen):
    """Simulated donors and targets in the unit cube, with the truth about them.

    The bounds hold under every `scale` of a Design, since each stretches the cube or leaves it.

    Attributes
    ----------
    donors, targets : ndarray, shapes (N, d) and (M, d)
        Covariates.
    donor_outcomes, target_outcomes : ndarray, shapes (N,) and (M,)
        Outcomes with the innovation, and without it.
    donor_means, target_means : ndarray, shapes (N,) and (M,)
        The same without their noise.
    effects : ndarray, shape (M,)
        The true effect at each target.
    gradient : ndarray, shape (d,)
        The effect is ``(x - 0.5) @ gradient``.
    curvature, donor_noise, target_noise, slope, effect_bound : float
        Valid bounds, named as `estimate` takes them.
    """

    donors: Floats
    donor_outcomes: Floats
    donor_means: Floats
    targets: Floats
    target_outcomes: Floats
    target_means: Floats
    effects: Floats
    gradient: Floats
    curvature: float
    donor_noise: float
    target_noise: float
    slope: float
    effect_bound: float

    def __repr__(self) -> str:
        return (
            f"Population(donors={len(self.donors)}, targets={len(self.targets)}, "
            f"covariates={len(self.gradient)})"
        )

    @property
    def bounds(self) -> dict[str, Any]:
        """All five bounds, for ``estimate(..., **population.bounds)``."""
        names = ("curvature", "donor_noise", "target_noise", "slope", "effect_bound")
        return {name: getattr(self, name) for name in names}

    def effect_at(self, points: Any) -> Floats:
        """Return the true effect at `points`, of shape (P, d)."""
        return _effect(as_points(points, "points", len(self.gradient)), self.gradient)

    def mean_at(self, points: Any) -> Floats:
        """Return the mean outcome with the innovation at `points`, such as planned donors."""
        checked = as_points(points, "points", len(self.gradient))
        return _status_quo(checked, self.curvature) + _effect(checked, self.gradient)

    def to_frame(self) -> "DataFrame":
        """Return a pandas frame of the donors, then the targets, as `fit` takes it.

        Its columns are x1, x2 and so on, `treated`, `outcome` and `true_effect`.
        """
        import pandas as pd

        points = np.vstack([self.donors, self.targets])
        return pd.DataFrame(
            {f"x{k + 1}": column for k, column in enumerate(points.T)}
            | {
                "treated": np.repeat([1, 0], [len(self.donors), len(self.targets)]),
                "outcome": np.concatenate([self.donor_outcomes, self.target_outcomes]),
                "true_effect": self.effect_at(points),
            }
        )


def simulate(
    n_donors: int = 4000,
    n_targets: int = 2000,
    n_covariates: int = 2,
    *,
    curvature: float = 8.0,
    effect_slope: float = 8.0,
    noise: float = 1.0,
    noise_law: str = "uniform",
    seed: int | np.random.Generator = 0,
) -> Population:
    """Draw donors and targets from a population with known effects and bounds.

    Donors are uniform in the unit cube. Targets crowd toward its centre, each covariate being
    Beta(2, 2). Without the innovation the mean outcome is ``curvature / 2 * ‖x - 0.5‖²``, the
    hardest shape that the curvature allows. The effect is linear and changes sign at the centre.

    Parameters
    ----------
    n_donors, n_targets, n_covariates : int
        N, M and d.
    curvature : float
        The norm of the mean outcome's Hessian.
    effect_slope : float
        The norm of the effect's gradient. Earlier covariates matter more.
    noise : float
        The bound on the noise of donors and targets alike.
    noise_law : {"uniform", "extreme"}
        Uniform within the bound, or at either end of it, which is the hardest case.
    seed : int or numpy.random.Generator
        The donors that a seed gives do not depend on `n_targets`, nor the targets on `n_donors`.

    Examples
    --------
    >>> population = simulate(100, 10, noise=0.5)
    >>> population
    Population(donors=100, targets=10, covariates=2)
    >>> bool(abs(population.donor_outcomes - population.donor_means).max() <= 0.5)
    True
    """
    width = as_count(n_covariates, "n_covariates")
    curvature, noise = as_bound(curvature, "curvature"), as_bound(noise, "noise")
    effect_slope = as_bound(effect_slope, "effect_slope")
    as_choice(noise_law, "noise_law", NOISE_LAWS)
    donor_stream, target_stream = _streams(seed)
    donors = donor_stream.random((as_count(n_donors, "n_donors"), width))
    targets = target_stream.beta(2, 2, (as_count(n_targets, "n_targets", least=0), width))
    direction = np.arange(width, 0, -1)
    gradient = effect_slope * direction / np.linalg.norm(direction)
    donor_means = _status_quo(donors, curvature) + _effect(donors, gradient)
    target_means = _status_quo(targets, curvature)
    return Population(
        donors=donors,
        donor_outcomes=donor_means + noise * unit_noise(donor_stream, noise_law, len(donors)),
        donor_means=donor_means,
        targets=targets,
        target_outcomes=target_means + noise * unit_noise(target_stream, noise_law, len(targets)),
        target_means=target_means,
        effects=_effect(targets, gradient),
        gradient=gradient,
        curvature=curvature,
        donor_noise=noise,
        target_noise=noise,
        slope=float(np.linalg.norm(gradient + curvature / 2)),  # steepest at the far corner
        effect_bound=float(gradient.sum() / 2 + 2 * noise),  # one unit's effect holds both noises
    )


def unit_noise(stream: np.random.Generator, law: str, count: int) -> Floats:
    """Draw `count` values of mean zero between −1 and 1."""
    uniform = stream.uniform(-1, 1, count)
    return uniform if law == "uniform" else np.copysign(1.0, uniform)


def _streams(seed: Any) -> list[np.random.Generator]:
    if isinstance(seed, np.random.Generator):
        # Drawn, not spawned: the population then follows the generator's state, however seeded.
        return np.random.default_rng(seed.integers(2**63, size=2)).spawn(2)
    return np.random.default_rng(as_count(seed, "seed", least=0)).spawn(2)


def _status_quo(points: Floats, curvature: float) -> Floats:
    return curvature / 2 * np.square(points - 0.5).sum(axis=1)


def _effect(points: Floats, gradient: Floats) -> Floats:
    return ((points - 0.5) * gradient).sum(axis=1)
