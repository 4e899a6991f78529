"""Synthetic outcomes on real covariates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastdme._checks import Floats, as_bound
from fastdme._design import Design
from fastdme._inference.bounds import quadratic_curvature
from fastdme._tables.sample import Sample


@dataclass(frozen=True, eq=False)
class Truth:
    """A bowl-shaped mean outcome, as bent as its curvature allows, and a linear effect."""

    curvature: float
    noise: float
    centre: Floats
    gradient: Floats
    #: What divides each covariate to scale it.
    spread: Floats

    @classmethod
    def of(
        cls, sample: Sample, design: Design, curvature: Any, noise: Any, effect_sd: Any
    ) -> "Truth":
        """Take whatever size is None from the sample's real outcomes."""
        targets = sample.need_targets()
        assert sample.donors.outcomes is not None
        assert targets.outcomes is not None
        if curvature is None:
            curvature = quadratic_curvature(design.scaled(design.donors), sample.donors.outcomes)
        deviation = float(targets.outcomes.std())
        effect_sd = deviation if effect_sd is None else as_bound(effect_sd, "effect_sd")
        return cls(
            curvature=as_bound(curvature, "curvature"),
            noise=deviation if noise is None else as_bound(noise, "noise"),
            centre=targets.points.mean(axis=0),
            gradient=effect_sd * _first_component(design.scaled(targets.points)) / design.spread,
            spread=design.spread,
        )

    def effect(self, points: Floats) -> Floats:
        """Return the effect, which is 0 on average over the targets."""
        return (points - self.centre) @ self.gradient

    def status_quo(self, points: Floats) -> Floats:
        """Return the mean outcome without the innovation."""
        return self.curvature / 2 * np.square((points - self.centre) / self.spread).sum(axis=1)

    def draw_noise(self, sample: Sample, rng: np.random.Generator) -> list[Floats]:
        """Draw the donors' noise and the targets'. In clusters it is the mean of a unit's own draw
        and its cluster's, which keeps it within the bound."""
        arms = sample.donors, sample.need_targets()
        own = [rng.uniform(-self.noise, self.noise, len(units.points)) for units in arms]
        if sample.donors.clusters is None:
            return own
        labels = np.concatenate([np.asarray(units.clusters) for units in arms])
        distinct, cluster = np.unique(labels, return_inverse=True)
        shared = rng.uniform(-self.noise, self.noise, len(distinct))[cluster]
        return np.split((np.concatenate(own) + shared) / 2, [len(own[0])])


def _first_component(points: Floats) -> Floats:
    """Return the direction of most variance, sized so that scores along it have variance 1."""
    if not np.ptp(points, axis=0).any():
        raise ValueError("the targets all have the same covariates, so no effect can vary on them")
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(points.T, bias=True)))
    direction = directions[:, -1]
    # An eigenvector's sign depends on the LAPACK in use.
    return direction * np.sign(direction[np.abs(direction).argmax()]) / np.sqrt(variances[-1])
