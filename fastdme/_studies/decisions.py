"""The study of decisions: one design and one set of groups, over redrawn noise."""

import logging
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastdme._checks import Floats, as_choice, as_outcomes
from fastdme._design import restore
from fastdme._estimates import Estimate, estimate
from fastdme._reports.studies import Draws, Mean, decisions_report
from fastdme._running.job import as_seed
from fastdme._running.runner import holds, run
from fastdme._simulate import NOISE_LAWS
from fastdme._storage.archive import PathLike
from fastdme._storage.results import Results
from fastdme._storage.rows import Shard
from fastdme._studies.inputs import design_inputs
from fastdme._studies.redraws import MEASURES, judge, redraws

if TYPE_CHECKING:
    from pandas import DataFrame

_TIES = "tied donors"
_log = logging.getLogger("fastdme")
_BOUNDS = (
    *("curvature", "donor_noise", "target_noise", "slope", "effect_bound"),
    *("alpha", "estimated"),
)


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
        The true effect lies within the radius of the estimate. Guaranteed: at least 1 − alpha,
        or 1 − 2 alpha for the joint radius. A bet guards one side only, and promises nothing here.
    certified, wrong
        The decision is certified; it is wrong.
    certified_wrong
        It is both. Guaranteed: at most alpha, or with `familywise` alpha over the groups' count.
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
        columns = {name: self._details[name] for name in ("group", "true_effect", "radius")}
        effects, radii = self._rows["decisions"][:, len(MEASURES) :], columns["radius"]
        if self._inputs.get("inequality") == "betting":  # whose radii vary, and follow the effects
            effects, radii = np.hsplit(effects, 2)
            columns["radius"] = radii.mean(axis=0)
        judged = judge(effects, columns["true_effect"], radii)
        for name, rows in zip(("effect", *MEASURES), (effects, *judged), strict=True):
            columns[name], columns[f"{name}_standard_error"] = _mean_and_error(rows)
        return pd.DataFrame(columns)

    def _guaranteed(self) -> list[float]:
        alpha, sides = self._inputs["alpha"], 2 if "inequality" in self._inputs else 1
        if "familywise" in self._inputs:
            alpha /= len(self._details["group"])
        return [
            math.nan
            if self._inputs.get("inequality") == "betting"
            else max(1 - sides * alpha, 0.0),
            math.nan,
            math.nan,
            alpha,
            self._details["compensation"],
        ]

    def summary(self) -> str:
        """Return the rates beside their guarantees, in plain words."""
        details, law = self._details, self._inputs["noise_law"]
        groups = len(details["group"]), details["n_groups"]
        means = map(Mean, *_mean_and_error(self._rows["decisions"][:, : len(MEASURES)]))
        draws = Draws(len(self.numbers), law, *groups, details["guarantee"])
        return decisions_report(draws, list(means), self._guaranteed())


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
        Fixes the donors, targets, groups, weights, bounds, inequality and clusters. Its outcomes
        are not used. Every covered group needs a radius.
    donor_means, target_means : array_like, shapes (N,) and (M,)
        The outcomes without noise.
    true_effects : array_like, shape (M,)
        The effect at each target.
    replications : int
        How many times to draw the noise.
    noise_law : {"extreme", "uniform"}
        At either end of the result's noise bounds, which is the hardest case, or uniform within.
        A cluster's units share one draw, its targets with the opposite sign, so that nothing
        cancels. Under betting, outcomes also stay within `outcome_range`.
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
    truth = {
        "donor_means": as_outcomes(donor_means, "donor_means", len(result.design.donors)),
        "target_means": as_outcomes(target_means, "target_means", len(result.targets)),
        "true_effects": as_outcomes(true_effects, "true_effects", len(result.targets)),
        "noise_law": as_choice(noise_law, "noise_law", NOISE_LAWS),
        "keep_groups": bool(keep_groups),
        "seed": as_seed(seed),
    }
    guarantee, settings = result._promise, _estimate_inputs(result) | truth
    if _TIES in settings and holds(checkpoint, DecisionStudy, settings | {_TIES: None}):
        _log.warning(
            "the checkpoint %s was begun with equal donors in different blocks keeping their own "
            "weights, so the study goes on that way; use a new folder to let them share",
            checkpoint,
        )
        result = _with_ties_apart(result)
        settings = _estimate_inputs(result) | truth | {"estimated": settings["estimated"]}
    return run(
        redraws(result, settings, guarantee),
        DecisionStudy,
        replications=replications,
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


def _with_ties_apart(result: Estimate) -> Estimate:
    """Return the estimate as the first release made it, with the options that it had."""
    design, matcher = result.design, result._matched.matcher
    apart = restore(design.donors, design.labels, *design._settings()[:-1])
    return estimate(
        apart,
        result._donor_outcomes,
        result.targets,
        result._target_outcomes,
        groups=result.group[result.membership],
        at="targets" if np.array_equal(matcher.sites, result.targets) else "centroids",
        **matcher.options._asdict(),
        **{name: getattr(result.bounds, name) for name in _BOUNDS if name != "estimated"},
    )


def _estimate_inputs(result: Estimate) -> dict[str, Any]:
    """Return what fixes the weights and radii. Their own last bits could differ between processors.

    An option that is not used adds no key, so that stored studies keep their fingerprints.
    """
    matcher, (clusters, survey) = result._matched.matcher, result._matched.sampling
    own, bounds = matcher.own_weights, result.bounds
    paper = bounds.inequality == "paper"
    optional = {
        "inequality": None if paper else bounds.inequality,
        "outcome_range": None if paper else bounds.outcome_range,
        "halved": None if paper else bounds.halved,
        "familywise": bounds.familywise or None,
        "clusters": clusters and [clusters.donors, clusters.targets],
        "survey_weights": survey,
        "strata": matcher.site_stratum,
        "donors' strata": getattr(result.design, "stratum", None),
        _TIES: "shared across blocks" if own is None and result.design._shared_ties else None,
        "effect_on": None if result.effect_on == "untreated" else result.effect_on,
    }
    return {
        **design_inputs(result.design),
        "targets": result.targets,
        "groups": result.membership,
        "matched points": matcher.sites,
        "min_blocks": matcher.options.min_blocks,
        "outside": matcher.options.outside,
        "weights": None if own is None else [own.data, own.indices, own.indptr],
        **{name: getattr(bounds, name) for name in _BOUNDS},
        **{name: value for name, value in optional.items() if value is not None},
    }
