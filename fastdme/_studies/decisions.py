"""The study of decisions: one design and one set of groups, over redrawn noise."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastdme._checks import Floats, as_choice, as_outcomes
from fastdme._estimates import Estimate
from fastdme._inference.radius import exceeds, is_wrong
from fastdme._memory import check_memory
from fastdme._reports.studies import Draws, Mean, decisions_report
from fastdme._running.job import as_seed, stream
from fastdme._running.runner import run
from fastdme._simulate import NOISE_LAWS, unit_noise
from fastdme._storage.archive import PathLike
from fastdme._storage.results import Results
from fastdme._storage.rows import Chunk, Series, Shard
from fastdme._studies.inputs import design_inputs

if TYPE_CHECKING:
    from pandas import DataFrame
    from scipy.sparse import csr_array

#: What a replication records, in the order of its row.
MEASURES = ("coverage", "certified", "wrong", "certified_wrong", "compensation")
#: A weight and its column, held twice while the batches of groups are joined.
_WEIGHT_BYTES = 32


def _judge(effect: Floats, truth: Floats, radius: Floats) -> list[Any]:
    """Return each of the MEASURES for each effect."""
    certified, wrong = exceeds(effect, radius), is_wrong(effect, truth)
    within = ~exceeds(effect - truth, radius)
    return [within, certified, wrong, certified & wrong, np.abs(truth) * wrong]


def _mean_and_error(rows: Any) -> tuple[Any, Any]:
    """Return the means over replications, and their Monte Carlo standard errors."""
    mean = rows.mean(axis=0)
    if len(rows) < 2:
        return mean, mean * math.nan
    return mean, rows.std(axis=0, ddof=1) / math.sqrt(len(rows))


class DecisionStudy(Results):
    """How often decisions were right, from `study_decisions`.

    A replication records five measures. The first four are shares of the covered groups.

    coverage
        The true effect lies within the radius of the estimate. Guaranteed: at least 1 − alpha.
    certified, wrong
        The decision is certified; it is wrong.
    certified_wrong
        It is both. Guaranteed: at most alpha.
    compensation
        The cost of the wrong decisions for each covered target, in the outcome's units.
    """

    kind: ClassVar[str] = "decisions"

    def __repr__(self) -> str:
        groups = len(self._details["group"])
        return f"DecisionStudy(replications={len(self.numbers)}, groups={groups})"

    @property
    def measures(self) -> Mapping[str, Floats]:
        """Each measure by name, with one entry for each replication."""
        return dict(zip(MEASURES, self._rows["decisions"].T, strict=False))

    def to_frame(self, *, per: str = "measure") -> "DataFrame":
        """Return each measure's `mean`, `standard_error` and `guaranteed` value.

        `per="group"` gives them for each covered group, which is where the guarantees apply. It
        needs a study that was run with `keep_groups=True`.
        """
        import pandas as pd

        if as_choice(per, "per", ["measure", "group"]) == "measure":
            mean, error = _mean_and_error(self._rows["decisions"][:, : len(MEASURES)])
            columns = {"measure": MEASURES, "mean": mean, "standard_error": error}
            return pd.DataFrame(columns | {"guaranteed": self._guaranteed()})
        if not self._inputs["keep_groups"]:
            raise ValueError("per='group' needs a study that was run with keep_groups=True")
        details, effects = self._details, self._rows["decisions"][:, len(MEASURES) :]
        columns = {name: details[name] for name in ("group", "true_effect", "radius")}
        judged = _judge(effects, details["true_effect"], details["radius"])
        for name, rows in zip(("effect", *MEASURES), (effects, *judged), strict=True):
            columns[name], columns[f"{name}_standard_error"] = _mean_and_error(rows)
        return pd.DataFrame(columns)

    def _guaranteed(self) -> list[float]:
        alpha = self._inputs["alpha"]
        return [1 - alpha, math.nan, math.nan, alpha, self._details["compensation"]]

    def summary(self) -> str:
        """Return the rates beside their guarantees, in plain words."""
        details, law = self._details, self._inputs["noise_law"]
        groups = len(details["group"]), details["n_groups"]
        means = map(Mean, *_mean_and_error(self._rows["decisions"][:, : len(MEASURES)]))
        draws = Draws(len(self.numbers), law, *groups, details["guarantee"])
        return decisions_report(draws, list(means), self._guaranteed())


@dataclass(frozen=True, eq=False)
class _Redraws:
    """The job. An estimate is linear in the outcomes, so a replication matches nothing.

    Rows are the covered groups. The two matrices carry the noise bounds as factors.
    """

    threaded: ClassVar[bool] = False

    settings: dict[str, Any]
    donor_weights: "csr_array"
    target_weights: "csr_array"
    noise_free: Floats
    truth: Floats
    radius: Floats
    target_share: Floats

    def series(self) -> dict[str, Series]:
        kept = len(self.truth) if self.settings["keep_groups"] else 0
        return {"decisions": Series((len(MEASURES) + kept,))}

    def inputs(self) -> dict[str, Any]:
        return self.settings

    def scratch_bytes(self) -> int:
        units = self.donor_weights.shape[1] + self.target_weights.shape[1]
        return 16 * units + 64 * len(self.truth)

    def compute(self, chunk: Chunk, threads: int | None) -> Floats:
        rows = np.empty((chunk.size, *self.series()[chunk.series].shape))
        for row, replication in zip(rows, range(chunk.start, chunk.stop), strict=True):
            effect = self._effect(stream(self.settings["seed"], replication))
            *flags, cost = _judge(effect, self.truth, self.radius)
            shares = [np.count_nonzero(flag) / len(flag) for flag in flags]
            row[: len(MEASURES)] = *shares, (cost * self.target_share).sum()
            if self.settings["keep_groups"]:
                row[len(MEASURES) :] = effect
        return rows

    def _effect(self, generator: np.random.Generator) -> Floats:
        donors, targets = (
            weights @ unit_noise(generator, self.settings["noise_law"], weights.shape[1])
            for weights in (self.donor_weights, self.target_weights)
        )
        return self.noise_free + donors - targets


def study_decisions(
    result: Estimate,
    *,
    donor_means: Any,
    target_means: Any,
    true_effects: Any,
    replications: int,
    noise_law: str = "extreme",
    keep_groups: bool = False,
    seed: int = 0,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    shard: Shard | None = None,
    progress: bool = False,
) -> DecisionStudy:
    """Repeat an estimate over redrawn noise, and count how often its decisions are right.

    Parameters
    ----------
    result : Estimate
        Fixes the donors, targets, groups, weights and bounds. Its outcomes are not used. Every
        covered group needs a radius.
    donor_means, target_means : array_like, shapes (N,) and (M,)
        The outcomes without noise.
    true_effects : array_like, shape (M,)
        The effect at each target.
    replications : int
        How many times to draw the noise.
    noise_law : {"extreme", "uniform"}
        At either end of the result's noise bounds, which is the hardest case, or uniform within.
    keep_groups : bool
        Whether to keep every group's effect in every replication, at 8 bytes each, for
        ``to_frame(per="group")``.
    seed, threads, executor, checkpoint, shard, progress
        As for `compare_over_designs`.

    Examples
    --------
    >>> import fastdme
    >>> bounds = dict(curvature=8, donor_noise=0.1, target_noise=0.1)
    >>> result = fastdme.estimate(fastdme.Design([0, 1]), [5, 5], [0.5], [0], **bounds)
    >>> truth = dict(donor_means=[5, 5], target_means=[0], true_effects=[4])
    >>> study_decisions(result, replications=100, **truth).to_frame()["mean"].tolist()
    [1.0, 1.0, 0.0, 0.0, 0.0]
    """
    _check_result(result)
    settings = {
        **_matching_inputs(result),
        **asdict(result.bounds),
        "donor_means": as_outcomes(donor_means, "donor_means", len(result.design.donors)),
        "target_means": as_outcomes(target_means, "target_means", len(result.targets)),
        "true_effects": as_outcomes(true_effects, "true_effects", len(result.targets)),
        "noise_law": as_choice(noise_law, "noise_law", NOISE_LAWS),
        "keep_groups": bool(keep_groups),
        "seed": as_seed(seed),
    }
    job = _job(result, settings)
    details = {
        "group": result.group[result.covered],
        "true_effect": job.truth,
        "radius": job.radius,
        "n_groups": len(result.group),
        "compensation": result.compensation().bound,
        "guarantee": result.guarantee,
    }
    return run(
        job,
        DecisionStudy,
        replications=replications,
        details=details,
        threads=threads,
        executor=executor,
        checkpoint=checkpoint,
        shard=shard,
        progress=progress,
    )


def _check_result(result: Any) -> None:
    if not isinstance(result, Estimate):
        raise ValueError(f"result must come from estimate or fit, not be a {type(result).__name__}")
    if not result.covered.any():
        raise ValueError("result covers no group, so it has no decision; see its summary()")
    if np.isnan(result.radius[result.covered]).any():
        raise ValueError(
            "result has a covered group without a radius; estimate it with curvature, donor_noise "
            "and target_noise, and with slope if targets are projected"
        )


def _matching_inputs(result: Estimate) -> dict[str, Any]:
    """Return what fixes the weights. Their own last bits could differ between processors."""
    matcher = result._geometry.matcher
    own = matcher.own_weights
    return {
        **design_inputs(result.design),
        "targets": result.targets,
        "groups": result.membership,
        "matched points": matcher.sites,
        "min_blocks": matcher.min_blocks,
        "outside": matcher.outside,
        "weights": None if own is None else [own.data, own.indices, own.indptr],
    }


def _job(result: Estimate, settings: dict[str, Any]) -> _Redraws:
    from scipy.sparse import csr_array, vstack

    design, geometry, covered = result.design, result._geometry, result.covered
    reach = result.n_targets * design.n_blocks * (design.n_covariates + 1)
    check_memory(
        _WEIGHT_BYTES * int(np.minimum(reach, len(design.donors)).sum()), "use fewer groups"
    )
    donors = csr_array(vstack([weights for _, weights in geometry.group_weights()], format="csr"))
    donors.sort_indices()
    rows = np.flatnonzero(result.target_covered)
    owners = result.membership[rows]
    shape = len(covered), len(result.targets)
    targets = csr_array((1 / result.n_targets[owners], (owners, rows)), shape)[covered]
    return _Redraws(
        settings,
        donor_weights=donors * settings["donor_noise"],
        target_weights=targets * settings["target_noise"],
        noise_free=donors @ settings["donor_means"] - targets @ settings["target_means"],
        truth=targets @ settings["true_effects"],
        radius=result.radius[covered],
        target_share=result.n_targets[covered] / len(rows),
    )
