"""A sample of very many targets, from which the exposure of their whole groups is estimated.

It only steers the choice of blocks. No radius that is reported comes from it.
"""

from typing import NamedTuple

import numpy as np

from fastdme._checks import Floats
from fastdme._inference.matched import Grouping, MatchedGroups, group_targets, measure
from fastdme._inference.radius import Exposure
from fastdme._inference.sampling import Sampling

#: Beyond so many matched points, about `SAMPLE` stand for them all.
MOST_SITES, SAMPLE = 20_000, 8192
#: A group that is sampled at all keeps about so many targets, or all that it has.
FEWEST_KEPT = 100
#: The pairs of targets and blocks that give a lone target's exposure, to about 1%.
LONE_PAIRS = 1000


class Thinned(NamedTuple):
    """The targets that stand for all. Each had the same chance to be one of them."""

    targets: Floats
    grouping: Grouping
    sampling: Sampling
    #: The share of each group's targets that is kept, by its label; None if groups are whole.
    rates: Floats | None = None
    #: The share of the groups that is kept.
    group_share: float = 1.0


def thin(targets: Floats, grouping: Grouping, sampling: Sampling) -> Thinned:
    """Sample within large groups, and among small ones. The order of the rows plays no part."""
    if len(targets) <= MOST_SITES:
        return Thinned(targets, grouping, sampling)
    membership = group_targets(targets, grouping.groups, None)[1]
    sizes, whole = np.bincount(membership), grouping.groups is None or grouping.at != "targets"
    if (sites := len(sizes) if whole else len(targets)) <= MOST_SITES:
        return Thinned(targets, grouping, sampling)
    share = SAMPLE / sites
    rates = np.ones(len(sizes)) if whole else (FEWEST_KEPT / sizes).clip(share, 1)
    traits = sampling.survey_weights, sampling.clusters and sampling.clusters.targets
    keys = [each for each in traits if each is not None] + [membership] * (not whole)
    order = np.lexsort((*keys, *targets.T))
    own, shared = np.random.default_rng(0).random((2, len(order)))
    drawn = shared[np.unique(membership[order], return_index=True)[1]] < share / rates
    kept = order[(own < rates[membership[order]]) & drawn[membership[order]]]
    return Thinned(
        targets[kept],
        grouping if grouping.groups is None else grouping._replace(groups=membership[kept]),
        sampling.of_targets(kept),
        rates if rates.min() < 1 else None,
        float(drawn.mean()),
    )


def whole_exposure(matched: MatchedGroups, rates: Floats) -> Exposure:
    """Return the exposure of whole groups, of which only the shares `rates` were matched.

    A sum of squares over m targets is own/m + (1 − 1/m) cross, where own comes from pairing each
    target with itself and cross from pairs of two. Knowing own gives cross, and so any other m.
    """
    found, lone, size = matched.exposure, _lone_exposure(matched), matched.size.clip(1)
    excess, floor = (1 - rates) / (size - 1).clip(1), rates / size

    def widened(total: Floats, own: float) -> Floats:
        return np.where(excess > 0, np.maximum(total - excess * (own - total), floor * own), total)

    return found._replace(
        squares=widened(found.squares, lone.squares.mean()),
        size=1 / widened(1 / found.size, 1.0),
        overlap=widened(found.overlap, lone.overlap.mean()),
    )


def _lone_exposure(matched: MatchedGroups) -> Exposure:
    design, covered = matched.matcher.design, np.flatnonzero(matched.target_covered)
    few = covered[:: max(len(covered) // (16 + LONE_PAIRS // design.n_blocks), 1)]
    apart, sampling = Grouping(np.arange(len(few))), matched.sampling.of_targets(few)
    lone, _ = measure(design, matched.targets[few], apart, matched.matcher.options, sampling)
    return lone.exposure
