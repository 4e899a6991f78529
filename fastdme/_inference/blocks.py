"""The number of blocks, chosen from covariates alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from fastdme._checks import Floats, as_bound, as_count
from fastdme._design import Design
from fastdme._inference.bounds import Bounds, as_claim, optional_bound
from fastdme._inference.matched import Grouping, MatchedGroups, check_options, measure
from fastdme._inference.matcher import MatchOptions
from fastdme._inference.radius import Bools, radius_terms
from fastdme._inference.sampling import as_sampling
from fastdme._inference.thinning import thin, whole_exposure
from fastdme._progress import waiting

# Candidates in a row that may fail to improve before the search ends. One can be bad luck.
PATIENCE = 2
# With more donors, a first pass over every third count finds where the search should start.
MOST_DONORS, STRIDE = 20_000, 3


def choose_blocks(
    donors: Any,
    targets: Any,
    *,
    groups: Any = None,
    curvature: float | None = None,
    donor_noise: float | None = None,
    alpha: float = 0.05,
    min_coverage: float = 0.9,
    at: str = "targets",
    min_blocks: int | None = None,
    outside: str = "skip",
    slope: float | None = None,
    scale: str = "unit",
    partition: str = "balanced",
    seed: int = 0,
    engine: str = "auto",
    threads: int | None = None,
    inequality: str = "paper",
    familywise: bool = False,
    target_noise: float | None = None,
    donor_clusters: Any = None,
    target_clusters: Any = None,
    survey_weights: Any = None,
) -> int:
    """Return the number of blocks that makes the radius small while most targets stay covered.

    More blocks average out more donor noise, but raise the bias and cover fewer targets. Counts
    1, 2, 3, 4, 6, 9, 13, ... are tried until two in a row fail to lower the mean radius of the
    targets that both counts cover. No outcome is used, so the choice keeps every guarantee.

    Beyond 20,000 donors the search takes long strides at first. Beyond 20,000 targets it judges
    radii and coverage from a sample of them, so `min_coverage` then holds to about 0.01.

    Parameters
    ----------
    donors, targets : array_like or data frame, shapes (N, d) and (M, d)
        Covariates.
    curvature, donor_noise : float, optional
        Their ratio sets the trade-off. Unless both are given, the mean outcome is taken to bend
        by one noise bound between the centre and a corner of the donors' range.
    min_coverage : float
        The share to keep of the targets that the best-covering count covers.
    groups, alpha, at, min_blocks, outside, slope, threads
        As they will be given to `estimate`. Without `slope`, a projected target does not count
        as covered, and is costed at the slope that the curvature builds from centre to corner.
    inequality, familywise, target_noise, donor_clusters, target_clusters, survey_weights
        Likewise. Bets need outcomes, so the joint radius stands in for theirs. Without
        `target_noise`, the targets are taken to be as noisy as the donors.
    scale, partition, seed, engine
        As they will be given to `Design`.

    Examples
    --------
    Without noise, a second block could only add bias:

    >>> choose_blocks(np.arange(100), [20.5, 60.5], curvature=1, donor_noise=0)
    1
    """
    if as_bound(min_coverage, "min_coverage") > 1:
        raise ValueError(f"min_coverage must be a share between 0 and 1, not {min_coverage!r}")
    layout: dict[str, Any] = {"scale": scale, "partition": partition, "seed": seed}
    fewest = 1 if min_blocks is None else as_count(min_blocks, "min_blocks")
    design = Design(donors, fewest, engine=engine, **layout)
    points = design.check_points(targets)
    given = {"curvature": curvature, "donor_noise": donor_noise, "target_noise": target_noise}
    bounds = _trade_off(design, given | {"slope": slope}, as_claim(alpha, inequality, familywise))
    sizes = len(design.donors), len(points)
    sampling = as_sampling(donor_clusters, target_clusters, survey_weights, *sizes)
    options, grouping = MatchOptions(min_blocks, outside, threads), Grouping(groups, at)
    check_options(grouping, None, options)
    sample = thin(points, grouping, sampling)
    if bounds.familywise:
        bounds = replace(bounds, alpha=bounds.alpha * sample.group_share)
    counts = [fewest, *_ladder(fewest, len(design.donors) // (design.n_covariates + 1))]
    with waiting(len(counts), "steps of the choice of blocks") as advance:

        @lru_cache(STRIDE + 1)
        def attempt(count: int) -> MatchedGroups:
            made = design if count == fewest else Design(donors, count, engine=engine, **layout)
            matched, _ = measure(made, sample.targets, sample.grouping, options, sample.sampling)
            advance(1)
            return matched

        search = _Search(attempt, bounds, sample.rates, min_coverage, slope is not None)
        if len(design.donors) > MOST_DONORS:
            near = counts.index(search.climb(counts[::STRIDE], patience=1))
            counts = counts[max(near - STRIDE + 1, 0) :]
        return search.climb(counts, PATIENCE)


def _ladder(start: int, stop: int) -> Iterator[int]:
    count = start
    while (count := max(count + 1, count * 3 // 2)) <= stop:
        yield count


def _trade_off(design: Design, given: dict[str, Any], claim: Bounds) -> Bounds:
    checked: dict[str, Any] = {name: optional_bound(value, name) for name, value in given.items()}
    bounds = replace(claim, **checked)
    reach = float(np.linalg.norm(np.ptp(design.scaled(design.donors), axis=0))) / 2 or 1.0
    if bounds.curvature is None or bounds.donor_noise is None:
        bounds = replace(claim, curvature=2 / reach**2, donor_noise=1.0)
    if bounds.target_noise is None:
        bounds = replace(bounds, target_noise=bounds.donor_noise)
    if bounds.slope is None:
        bounds = replace(bounds, slope=(bounds.curvature or 0.0) * reach)
    return bounds


@dataclass
class _Search:
    """Compares counts of blocks. `rates` are those of a `Thinned`."""

    attempt: Callable[[int], MatchedGroups]
    bounds: Bounds
    rates: Floats | None
    min_coverage: float
    has_slope: bool
    most: int = 0  # targets that any count has served

    def climb(self, counts: list[int], patience: int) -> int:
        """Return the best of the `counts`, which are tried until so many in a row have failed."""
        best, failures = self.attempt(counts[0]), 0
        self.most = max(self.most, self._served(best))
        for rival in map(self.attempt, counts[1:]):
            self.most = max(self.most, self._served(rival))
            if self._is_better(rival, best):
                best, failures = rival, 0
            elif (failures := failures + 1) == patience:
                break
        return best.matcher.design.n_blocks

    def _served(self, matched: MatchedGroups) -> int:
        """Count the targets that can be certified, which a projected one cannot without a slope."""
        if matched.matcher.options.outside == "project" and not self.has_slope:
            return int(np.count_nonzero(matched.n_hulls == matched.matcher.design.n_blocks))
        return int(matched.size.sum())

    def _is_better(self, rival: MatchedGroups, best: MatchedGroups) -> bool:
        """Compare on the targets that both cover, so that dropping hard ones earns nothing."""
        enough, shared = self.min_coverage * self.most, rival.target_covered & best.target_covered
        if self._served(rival) < enough:
            return False
        if self._served(best) < enough:
            return True
        return bool(shared.any()) and self._cost(rival, shared) < self._cost(best, shared)

    def _cost(self, matched: MatchedGroups, targets: Bools) -> float:
        """Return the mean over `targets` of their groups' terms that depend on the blocks."""
        matcher, owners, labels = matched.matcher, matched.membership[targets], matched.labels
        survey, bounds = matched.target_mass[targets], self.bounds
        if len(owners) < matched.size.sum() and len(matcher.sites) > matcher.n_groups:
            setting = Grouping(owners), matcher.options, matched.sampling.of_targets(targets)
            matched, _ = measure(matcher.design, matched.targets[targets], *setting)
            owners, labels = matched.membership, labels[matched.labels]
        exposure = matched.exposure
        if self.rates is not None:
            exposure = whole_exposure(matched, self.rates[labels])
        terms = radius_terms(bounds, exposure, matched.level(bounds))
        paper = bounds.inequality == "paper"  # whose targets' term is the same for every count
        costs = terms.bias_bound + terms.donor_noise if paper else terms.radius
        return float(np.average(costs[owners], weights=survey))
