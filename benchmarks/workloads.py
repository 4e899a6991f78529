"""Every workload, defined once for pytest-benchmark, asv and the report.

A workload makes its data, and returns the call to time: `ours` for fastdme, and `baseline` for
SciPy. Unless it is *built*, that call starts from raw arrays. `check` compares their answers.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay

import fastdme
from benchmarks import baselines, cgal

#: Qhull is the baseline up to this many covariates, and HiGHS beyond.
QHULL_REACH = 6


@dataclass(frozen=True)
class Workload:
    """K blocks of n donors, and M targets, uniform in d dimensions."""

    K: int
    n: int
    d: int
    M: int

    #: The share of the work that the baseline does. Its time is divided by this.
    baseline_share = 1.0

    @property
    def sizes(self):
        return self.K, self.n, self.d, self.M

    @property
    def label(self):
        return ", ".join(f"{size:,}".replace(",", " ") for size in self.sizes)

    def _uniform(self, stream, *shape):
        return np.random.default_rng(stream).random(shape)

    @cached_property
    def blocks(self):
        return self._uniform(0, self.K, self.n, self.d)

    @cached_property
    def outcomes(self):
        return self._uniform(1, self.K, self.n)

    @cached_property
    def targets(self):
        width = 1.0 if self.d <= QHULL_REACH else 0.3  # or no hull would hold any
        return 0.5 + width * (self._uniform(2, self.M, self.d) - 0.5)

    def design(self, engine="auto"):
        labels = np.arange(self.K).repeat(self.n)
        return fastdme.Design(self.blocks.reshape(-1, self.d), labels, scale="none", engine=engine)


@dataclass(frozen=True)
class Matching(Workload):
    """The loss and the prediction of every target that some block holds."""

    built: bool = False
    engine: str = "auto"
    baseline_share: float = 1.0

    def ours(self, threads=None):
        kept = self.design("mesh") if self.built else None

        def call():
            design = kept or self.design(self.engine)
            match = design.match(self.targets, self.outcomes.ravel(), min_blocks=1, threads=threads)
            return match.loss, match.prediction

        return call

    def baseline(self):
        data = self.outcomes, self.targets[: round(self.M * self.baseline_share)]
        if self.d > QHULL_REACH:
            return lambda: baselines.match_by_highs(self.blocks, *data)
        kept = list(map(Delaunay, self.blocks)) if self.built else None
        return lambda: baselines.match_by_qhull(kept or map(Delaunay, self.blocks), *data)

    def by_cgal(self):
        return lambda: cgal.match(self.blocks, self.outcomes, self.targets)

    def check(self, ours, theirs):
        assert np.isfinite(theirs).any()
        assert_allclose(np.array(ours)[:, : len(theirs[0])], theirs, rtol=0, atol=1e-7)


SHAPES = "uniform", "clustered", "skewed", "correlated", "grid"


@dataclass(frozen=True)
class Shaped(Matching):
    """One block, and targets from the same law. On the grid every cell is a tie."""

    shape: str = "uniform"

    def _draw(self, stream, count):
        rng, size = np.random.default_rng(stream), (count, self.d)
        if self.shape == "clustered":
            picks, widths = rng.integers(0, 12, count), np.geomspace(1e-3, 0.1, 12)[:, None]
            return rng.normal(self._uniform(3, 12, self.d)[picks], widths[picks])
        if self.shape == "correlated":
            return rng.normal(rng.normal(size=(count, 1)), 0.02, size)
        return rng.lognormal(0, 1.5, size) if self.shape == "skewed" else rng.random(size)

    @cached_property
    def blocks(self):
        if self.shape != "grid":
            return self._draw(0, self.n)[None]
        ticks = np.linspace(0, 1, int(np.ceil(self.n ** (1 / self.d) - 1e-9)))
        grid = np.stack(np.meshgrid(*[ticks] * self.d), axis=-1)
        return grid.reshape(1, -1, self.d)[:, : self.n]

    @cached_property
    def targets(self):
        return self._draw(2, self.M)


@dataclass(frozen=True)
class Estimating(Workload):
    """Effects and radii, for a square grid of cells or else for each target."""

    cells: int | None = None

    @cached_property
    def blocks(self):
        """Four donors of each block lie just beyond the corners, so that it holds every target."""
        blocks, sides = self._uniform(0, self.K, self.n, 2), np.array([[-1, -1, 1, 1], [-1, 1] * 2])
        blocks[:, :4] = 0.5 + sides.T * (0.501 + 0.02 * blocks[:, :4])
        return blocks

    @cached_property
    def groups(self):
        return self.cells and (self.cells * self.targets).astype(int) @ [self.cells, 1]

    def ours(self, threads=None):
        data = self.outcomes.ravel(), self.targets, np.zeros(self.M)
        bounds = {"curvature": 2, "donor_noise": 1, "target_noise": 0}

        def call():
            found = fastdme.estimate(
                self.design(), *data, groups=self.groups, threads=threads, **bounds
            )
            return found.effect, found.radius

        return call

    def baseline(self):
        return lambda: baselines.estimate(self.blocks, self.outcomes, self.targets, self.groups)

    def check(self, ours, theirs):
        assert_allclose(ours, theirs, rtol=0, atol=1e-7)


@dataclass(frozen=True)
class Weighting(Workload):
    """The sparse weights; or, with `columns`, predictions of so many outcomes."""

    columns: int = 0

    def ours(self, threads=None):
        design, terms = self.design(), {"min_blocks": 1, "threads": threads}
        if not self.columns:
            return lambda: design.weights(self.targets, **terms).data
        outcomes = self._uniform(1, self.K * self.n, self.columns)
        return lambda: design.match(self.targets, outcomes, **terms).prediction


@dataclass(frozen=True)
class RandomPlans(Workload):
    """Replications of the random rule, with the worst covered target's loss after each step."""

    steps: int = 20
    replications: int = 20_000

    baseline_share = 0.01

    def ours(self, threads=None):
        terms = {"steps": self.steps, "replications": self.replications, "threads": threads}
        return lambda: fastdme.compare_plans(
            self.design(), targets=self.targets, rules=["random"], curvature=2, **terms
        ).paths["random"]

    def baseline(self):
        sample = round(self.replications * self.baseline_share)
        return lambda: baselines.random_plans(
            self.blocks, self.targets, self.steps, sample, np.random.default_rng(0)
        )

    def check(self, ours, theirs):
        assert_allclose(ours[:, 0], theirs[0, 0], rtol=1e-9)
        error = ours[:, -1].std() * np.sqrt(1 / len(ours) + 1 / len(theirs))
        assert abs(ours[:, -1].mean() - theirs[:, -1].mean()) < 5 * error


@dataclass(frozen=True)
class GeometricSteps(Workload):
    """The geometric plan on built blocks, with Waldron's bound after each step."""

    steps: int = 1000

    def ours(self, threads=None):
        design, terms = self.design("mesh"), {"steps": self.steps, "threads": threads}
        return lambda: (
            fastdme.plan_collection(design, curvature=2, criterion="bound", **terms).budget
        )

    def baseline(self):
        meshes = list(map(Delaunay, self.blocks))
        return lambda: baselines.geometric_plan(meshes, self.steps)

    def check(self, ours, theirs):
        # The baseline stalls for good once rounding leaves a sliver on a hull.
        stalls = np.flatnonzero(np.isclose(theirs[1:], theirs[:-1], rtol=1e-9, atol=0))
        sound = stalls[0] + 1 if len(stalls) else len(theirs)
        assert sound > 1
        assert_allclose(ours[:sound], theirs[:sound], rtol=1e-9)


#: Those that have a baseline.
COMPARED = {
    "estimate-cells": Estimating(1000, 50, 2, 10_000, cells=5),
    "estimate-each": Estimating(1000, 50, 2, 10_000),
    "many-blocks": Matching(2000, 15, 2, 25),
    "many-targets": Matching(1000, 50, 2, 10_000),
    "many-targets-built": Matching(1000, 50, 2, 10_000, built=True),
    "big-block": Matching(1, 20_000, 2, 500_000),
    "big-block-built": Matching(1, 20_000, 2, 500_000, built=True),
    "3-d": Matching(200, 100, 3, 10_000),
    "3-d-built": Matching(200, 100, 3, 10_000, built=True),
    "5-d": Matching(50, 100, 5, 2000),
    "8-d-large": Matching(1, 16_000, 8, 2000, baseline_share=0.005),
    "10-d": Matching(4, 500, 10, 50),
    "32-d": Matching(2, 2000, 32, 16),
    "random-plans": RandomPlans(40, 50, 2, 1000),
    "geometric": GeometricSteps(40, 50, 2, 0),
}
AGAINST_CGAL = {
    "many-blocks": COMPARED["many-blocks"],
    "some-targets": Matching(1000, 50, 2, 1000),
    "many-targets": COMPARED["many-targets"],
    "big-block": COMPARED["big-block"],
    "huge-block": Matching(1, 500_000, 2, 100_000),
    "3-d": COMPARED["3-d"],
    "big-3-d": Matching(1, 50_000, 3, 100_000),
}
WORKLOADS = COMPARED | AGAINST_CGAL
WORKLOADS |= {shape: Shaped(1, 90_000, 2, 100_000, shape=shape) for shape in SHAPES}
WORKLOADS |= {
    "weights": Weighting(40, 50, 2, 20_000),
    "hundred-outcomes": Weighting(40, 50, 2, 20_000, columns=100),
    "one-outcome": Weighting(40, 50, 2, 20_000, columns=1),
    "geometric-larger": GeometricSteps(40, 500, 2, 0),
    "geometric-more": GeometricSteps(400, 50, 2, 0),
    "million-targets": Matching(2000, 50, 2, 1_000_000),
}
