"""The betting margin, which learns the noise's real size from the units that a group does not use.

docs/method.md has the proof. Every choice here (the predictor, the stake, and whether to bet at
all) may look at a group's idle clusters only, or the guarantee is lost.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fastdme._checks import Floats, Ints
from fastdme._inference.bounds import Bounds
from fastdme._inference.matched import MatchedGroups
from fastdme._inference.radius import Bools, Exposure, Terms, noise_variances
from fastdme._inference.sampling import Clusters, Contrasts, indicator

#: The largest share of the wealth that one cluster's bet may lose.
MOST_AT_STAKE = 0.9
#: The idle units that an arm needs for each coefficient of its predictor.
IDLE_PER_COEFFICIENT = 10
#: With more covariates the predictor is a constant, since each group has normal equations to solve.
MOST_COVARIATES = 8
#: Keeps those equations regular where the idle units span fewer dimensions than all do.
RIDGE = 1e-6


class Observed(NamedTuple):
    """The units of one arm."""

    columns: Floats  # the regressors, and last the outcome
    gram: Floats  # the sums of their products
    clusters: Ints

    @classmethod
    def of(cls, regressors: Floats, outcomes: Floats, clusters: Ints) -> "Observed":
        columns = np.vstack([regressors, outcomes])
        return cls(columns, np.einsum("ai,bi->ab", columns, columns), clusters)

    @property
    def outcomes(self) -> Floats:
        return self.columns[-1]


class Forecast(NamedTuple):
    """What a batch of groups expects of one arm, from its idle units."""

    coefficients: Any
    deviation: Floats
    enough: Bools


class Bets:
    """Margins for any groups of one sample. Outcomes are shifted and scaled to lie in [0, 1]."""

    def __init__(self, matched: MatchedGroups, bounds: Bounds) -> None:
        assert bounds.outcome_range is not None
        points, (low, high) = (matched.matcher.design.donors, matched.targets), bounds.outcome_range
        self.clusters = matched.sampling.clusters or Clusters.of_one(*map(len, points))
        self.regressors = [_regressors(each) for each in points]
        self.low, self.width = low, high - low or 1.0
        self.evidence = -math.log(matched.level(bounds))
        self.exposure, self.joint = matched.exposure, matched.terms(bounds).margin

    def margins(self, batch: Contrasts, outcomes: tuple[Floats, Floats]) -> Floats:
        """Return each group's margin on the side where its estimate lies."""
        return self.settle(batch, self.arms(outcomes))

    def arms(self, outcomes: tuple[Floats, Floats]) -> list[Observed]:
        """Prepare the donors' and the targets' outcomes for any number of batches."""
        scaled = [(values - self.low) / self.width for values in outcomes]
        return list(map(Observed.of, self.regressors, scaled, self.clusters[:2]))

    def settle(self, batch: Contrasts, arms: list[Observed]) -> Floats:
        """Return the `margins`. A group keeps its joint one if it has too few idle units, or if
        they promise no better."""
        total, joint = self.clusters.total, self.joint[batch.groups]
        exposure = Exposure(*(values[batch.groups] for values in self.exposure))
        on_donors, on_targets = batch.by_cluster(self.clusters)
        busy = csr_array((on_donors + on_targets) > 0, dtype=np.float64)
        forecasts = [_forecast(arm, busy, total) for arm in arms]
        side = np.where(batch.donors @ arms[0].outcomes >= batch.targets @ arms[1].outcomes, 1, -1)
        (gains, losses), (more_gains, more_losses) = (
            _unit_bets(weights, sign, arm, forecast, total)
            for weights, sign, arm, forecast in zip(
                batch[1:], (side, -side), arms, forecasts, strict=True
            )
        )
        variance = sum(noise_variances(forecasts[0].deviation, forecasts[1].deviation, exposure))
        worst = (losses + more_losses).max(axis=1).toarray().ravel()
        # The inverse of the stake, which stays finite where nothing can be lost.
        price = np.maximum(np.sqrt(variance / (2 * self.evidence)), worst / MOST_AT_STAKE)
        placed = forecasts[0].enough & forecasts[1].enough & (price > 0)
        price = np.where(placed, price, np.maximum(worst / MOST_AT_STAKE, 1.0))
        placed &= self.width * (self.evidence * price + variance / (2 * price)) < joint
        bets = (gains + more_gains).tocoo()
        returns = bets.data / price[bets.row]
        regret = np.bincount(bets.row, returns - np.log1p(returns), minlength=len(price))
        return np.where(placed, self.width * price * (self.evidence + regret), joint)


def final_terms(matched: MatchedGroups, bounds: Bounds, outcomes: tuple[Floats, Floats]) -> Terms:
    """Return the parts of each group's radius, after the bets if there are any."""
    terms = matched.terms(bounds)
    if bounds.inequality != "betting" or not matched.size.any():
        return terms
    bets, margin = Bets(matched, bounds), terms.margin
    arms = bets.arms(outcomes)
    for batch in matched.contrasts():
        margin[batch.groups] = bets.settle(batch, arms)
    return terms.with_margin(margin)


def _regressors(points: Floats) -> Floats:
    """Return a row of ones, and one for each covariate that varies, standardised."""
    points = points[:, np.ptp(points, axis=0) > 0]
    if points.shape[1] > MOST_COVARIATES:
        points = points[:, :0]
    standard = (points - points.mean(axis=0)) / points.std(axis=0)
    return np.vstack([np.ones(len(points)), standard.T])


def _forecast(arm: Observed, busy: csr_array, total: int) -> Forecast:
    """Fit each group's least squares on the clusters that it leaves idle."""
    used = np.flatnonzero(np.bincount(busy.indices, minlength=total)[arm.clusters])
    columns, size = arm.columns[:, used], len(arm.columns) - 1
    members = indicator(arm.clusters[used], total).T
    idle = np.empty((busy.shape[0], size + 1, size + 1))
    for row, column in enumerate(columns):
        idle[:, row] = arm.gram[row] - busy @ (members @ (columns * column).T)
    count = np.rint(idle[:, 0, 0])
    enough = count >= IDLE_PER_COEFFICIENT * size
    gram, moments = idle[:, :size, :size], idle[:, :size, size]
    ridge = RIDGE * len(arm.clusters) * np.eye(size)
    coefficients = np.linalg.solve(gram + ridge, moments[..., None])[..., 0]
    residual = (idle[:, size, size] - (coefficients * moments).sum(axis=1)).clip(0)
    return Forecast(coefficients, np.sqrt(residual / np.maximum(count - size, 1)), enough)


def _unit_bets(
    weights: csr_array, sign: Ints, arm: Observed, forecast: Forecast, total: int
) -> tuple[csr_array, csr_array]:
    """Return what each cluster gains at a stake of 1, and the most that it could have lost."""
    entries = weights.tocoo()
    groups, units = entries.row, entries.col
    expected = np.zeros(len(units))
    for regressor, coefficient in zip(arm.columns[:-1], forecast.coefficients.T, strict=True):
        expected += regressor[units] * coefficient[groups]
    expected, signed = expected.clip(0, 1), sign[groups] * entries.data
    places, shape = (groups, arm.clusters[units]), (weights.shape[0], total)
    return (
        csr_array((signed * (arm.outcomes[units] - expected), places), shape),
        csr_array((np.maximum(signed * expected, signed * (expected - 1)), places), shape),
    )
