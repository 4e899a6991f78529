"""The job of a study of decisions. An estimate is linear in the outcomes, so it matches nothing."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fastdme._checks import Floats
from fastdme._inference.betting import Bets
from fastdme._inference.evaluation import compensation
from fastdme._inference.findings import EFFECT_SIGNS, Findings
from fastdme._inference.radius import exceeds, is_wrong
from fastdme._inference.sampling import Clusters, Contrasts
from fastdme._memory import check_memory
from fastdme._running.job import stream
from fastdme._simulate import unit_noise
from fastdme._storage.rows import Chunk, Series

#: What a replication records, in the order of its row.
MEASURES = ("coverage", "certified", "wrong", "certified_wrong", "compensation")
#: A weight and its column, held three times while the batches of groups are joined and ordered.
WEIGHT_BYTES = 48
#: What placing the bets takes for each weight.
BET_BYTES = 128


def judge(effect: Floats, truth: Floats, radius: Floats) -> list[Any]:
    """Return each of the MEASURES for each effect."""
    certified, wrong = exceeds(effect, radius), is_wrong(effect, truth)
    within = ~exceeds(effect - truth, radius)
    return [within, certified, wrong, certified & wrong, np.abs(truth) * wrong]


class Room(NamedTuple):
    """How far each unit's outcome may lie below its mean, and above it."""

    means: Floats
    below: Floats
    above: Floats

    def outcomes(self, uniform: Floats, law: str) -> Floats:
        """Turn draws between −1 and 1 into outcomes of the right means, which rise with them."""
        if law == "uniform":
            return self.means + uniform * np.minimum(self.below, self.above)
        high = (1 - uniform) / 2 * (self.below + self.above) < self.below
        return self.means + np.where(high, self.above, -self.below)


class Betting(NamedTuple):
    """What a replication needs to find its own radii."""

    bets: Bets
    batch: Contrasts
    rooms: list[Room]
    bias: Floats


@dataclass(frozen=True, eq=False)
class Redraws:
    """Rows are the covered groups. The two matrices carry the noise bounds as factors."""

    threaded: ClassVar[bool] = False

    settings: dict[str, Any]
    donor_weights: csr_array
    target_weights: csr_array
    noise_free: Floats
    truth: Floats
    radius: Floats
    target_share: Floats
    sign: int
    clusters: Clusters | None
    betting: Betting | None
    notes: dict[str, Any]

    def series(self) -> dict[str, Series]:
        kept = len(self.truth) * (2 if self.betting else 1) if self.settings["keep_groups"] else 0
        return {"decisions": Series((len(MEASURES) + kept,))}

    def inputs(self) -> dict[str, Any]:
        return self.settings

    def details(self, threads: int) -> dict[str, Any]:
        return self.notes | {"true_effect": self.truth, "radius": self.radius}

    def memory(self, lanes: int) -> int:
        units = self.donor_weights.shape[1] + self.target_weights.shape[1]
        bets = BET_BYTES * (units + self.betting.batch.donors.nnz) if self.betting else 0
        return lanes * (16 * units + 64 * len(self.truth) + bets)

    def compute(self, chunk: Chunk, threads: int | None) -> Floats:
        rows = np.empty((chunk.size, *self.series()[chunk.series].shape))
        for row, replication in zip(rows, range(chunk.start, chunk.stop), strict=True):
            effect, radius = self._estimate(stream(self.settings["seed"], replication))
            *flags, cost = judge(effect, self.truth, radius)
            shares = [np.count_nonzero(flag) / len(flag) for flag in flags]
            row[: len(MEASURES)] = *shares, (cost * self.target_share).sum()
            if self.settings["keep_groups"]:
                row[len(MEASURES) :] = np.append(effect, radius) if self.betting else effect
        return rows

    def _estimate(self, generator: np.random.Generator) -> tuple[Floats, Floats]:
        law = self.settings["noise_law"]
        if self.betting is None:
            donors, targets = self._noise(generator, law)
            gap = self.noise_free + self.donor_weights @ donors - self.target_weights @ targets
            return self.sign * gap, self.radius
        bets, batch, rooms, bias = self.betting
        donors, targets = (
            room.outcomes(draws, law)
            for room, draws in zip(rooms, self._noise(generator, "uniform"), strict=True)
        )
        gap = batch.donors @ donors - batch.targets @ targets
        return self.sign * gap, bias + bets.margins(batch, (donors, targets))

    def _noise(self, generator: np.random.Generator, law: str) -> list[Floats]:
        if self.clusters is None:
            arms = self.donor_weights, self.target_weights
            return [unit_noise(generator, law, weights.shape[1]) for weights in arms]
        shocks = unit_noise(generator, law, self.clusters.total)
        return [shocks[self.clusters.donors], -shocks[self.clusters.targets]]


def redraws(result: Findings, settings: dict[str, Any], guarantee: str) -> Redraws:
    """Return the job for an estimate, and the truth in `settings`."""
    matched, covered = result._matched, result.covered
    matcher, sites = matched.matcher, matched.site_covered
    check_memory(WEIGHT_BYTES * int(matcher.weight_counts(sites).sum()), "use fewer groups")
    donors = matcher.weights(sites)[covered]
    donors.sort_indices()
    targets, betting = matched.target_weights[covered], None
    if result.bounds.inequality == "betting":
        betting = Betting(
            Bets(matched, result.bounds),
            Contrasts(np.flatnonzero(covered), donors, targets),
            [_room(result, arm, settings[f"{arm}_means"]) for arm in ("donor", "target")],
            result.bias_bound[covered],
        )
    return Redraws(
        settings,
        donor_weights=donors * settings["donor_noise"],
        target_weights=targets * settings["target_noise"],
        noise_free=donors @ settings["donor_means"] - targets @ settings["target_means"],
        truth=targets @ settings["true_effects"],
        radius=matched.terms(result.bounds).radius[covered],
        target_share=matched.mass[covered] / matched.mass.sum(),
        sign=EFFECT_SIGNS[result.effect_on],
        clusters=matched.sampling.clusters,
        betting=betting,
        notes={
            "group": result.group[covered],
            "n_groups": len(result.group),
            "compensation": compensation(result, "groups").bound,
            "guarantee": guarantee,
        },
    )


def _room(result: Findings, arm: str, means: Floats) -> Room:
    assert result.bounds.outcome_range is not None
    (low, high), reach = result.bounds.outcome_range, result.bounds.reach(f"{arm}_noise")
    for row in np.flatnonzero((means < low) | (means > high))[:1]:
        raise ValueError(
            f"{arm}_means has {means[row]:g} in row {row}, outside the outcome_range that the bets "
            f"rest on, ({low:g}, {high:g}); widen it"
        )
    return Room(means, np.minimum(means - low, reach), np.minimum(high - means, reach))
