"""What happens to the decisions along a plan, when the truth is known and noise is drawn."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from fastdme._checks import Floats, Ints, as_bound, as_choice, as_outcomes
from fastdme._design import Design
from fastdme._design.view import DesignView
from fastdme._inference.bounds import Bounds, as_alpha
from fastdme._inference.radius import Exposure, exceeds, is_wrong, radius_terms
from fastdme._plans.stages import Stages, members_of, separate
from fastdme._simulate import NOISE_LAWS, Population, unit_noise


@dataclass(frozen=True)
class Truth:
    """The true outcomes, with which a study of plans judges each target's decision at every step.

    Parameters
    ----------
    mean_at, effect_at : functions from (P, d) points, in the user's units, to P values
        The mean outcome with the innovation, and the innovation's effect.
    donor_noise, target_noise : float
        Bounds on the noise, which is drawn anew in each replication.
    noise_law : {"uniform", "extreme"}
        Within those bounds, or at either end of them.
    alpha, inequality
        Of the certificates, as in `estimate`: "paper" or "joint".

    Examples
    --------
    >>> truth = Truth(lambda x: x[:, 0] ** 2, lambda x: x[:, 0] - 0.5, 0.1, 0.1)
    >>> truth.effect_at(np.array([[0.75]])).tolist()
    [0.25]
    """

    mean_at: Callable[[Floats], ArrayLike]
    effect_at: Callable[[Floats], ArrayLike]
    donor_noise: float
    target_noise: float
    noise_law: str = "uniform"
    alpha: float = 0.05
    inequality: str = "paper"

    def __post_init__(self) -> None:
        for name in ("mean_at", "effect_at"):
            if not callable(getattr(self, name)):
                raise ValueError(
                    f"{name} must be a function of points, since a plan adds donors anywhere"
                )
        for name in ("donor_noise", "target_noise"):
            vars(self)[name] = as_bound(getattr(self, name), name)
        vars(self)["alpha"] = as_alpha(self.alpha)
        as_choice(self.noise_law, "noise_law", NOISE_LAWS)
        as_choice(self.inequality, "inequality", ("paper", "joint"))


def as_truth(truth: Any) -> Truth | None:
    """Return `truth`, or that of a simulated population."""
    if isinstance(truth, Population):
        return Truth(truth.mean_at, truth.effect_at, truth.donor_noise, truth.target_noise)
    if not isinstance(truth, Truth | None):
        raise ValueError(f"truth must be a Truth or a Population, not {type(truth).__name__}")
    return truth


def truth_inputs(truth: Truth, design: Design, targets: Floats) -> dict[str, Any]:
    """Return what stands for `truth` in a fingerprint: its functions are known by their values."""
    settings = {name: value for name, value in vars(truth).items() if not callable(value)}
    return settings | {
        "true means": _evaluate(truth, "mean_at", np.vstack([design.donors, targets])),
        "true effects": _evaluate(truth, "effect_at", targets),
    }


def _evaluate(truth: Truth, name: str, points: Floats) -> Floats:
    values = getattr(truth, name)(points)
    return as_outcomes(values, f"the result of {name}", len(points))


class _Matched(NamedTuple):
    """M targets in B separate blocks. Where a block does not hold a target, all is 0."""

    terms: Floats  # (3, M, B) whether it holds it, the loss, and the sum of squared weights
    weights: csr_array  # (M * B, donors)

    @classmethod
    def of(cls, design: Design, donors: Floats, members: list[Ints], targets: Floats) -> "_Matched":
        shape = len(targets), len(members)
        if not members:
            return cls(np.empty((3, *shape)), csr_array((0, len(donors))))
        blocks = separate(design, donors, members)
        losses = DesignView(blocks).block_losses(targets, threads=1)
        held, found = np.isfinite(losses), blocks.weights(targets, min_blocks=1, threads=1).tocoo()
        pairs = found.row.astype(np.int64) * len(members) + blocks.labels[found.col]
        values = found.data * held.sum(axis=1)[found.row]
        squares = np.bincount(pairs, values**2, held.size).reshape(shape)
        places = pairs, np.concatenate(members)[found.col]
        weights = csr_array((values, places), (held.size, len(donors)))
        return cls(np.array([held, np.nan_to_num(losses), squares]), weights)

    def predictions(self, outcomes: Floats) -> Floats:
        return (self.weights @ outcomes[: self.weights.shape[1]]).reshape(self.terms.shape[1:])


class Judge:
    """Judges plans for one design, at the targets that it covers."""

    def __init__(self, truth: Truth, curvature: float, design: Design, targets: Floats) -> None:
        self._truth, self._design, self._targets = truth, design, targets
        noise = truth.donor_noise, truth.target_noise
        self._bounds = Bounds(curvature, *noise, inequality=truth.inequality)
        self._members = members_of(design)
        self._start = _Matched.of(design, design.donors, self._members, targets)
        self._means = _evaluate(truth, "mean_at", design.donors)
        self._effects = _evaluate(truth, "effect_at", targets)
        self._status_quo = _evaluate(truth, "mean_at", targets) - self._effects

    @staticmethod
    def bytes_for(design: Design, targets: int, steps: int) -> int:
        """Return about the most memory that judging takes, most of it while matching."""
        d, blocks = design.n_covariates, design.n_blocks
        donors = len(design.donors) + steps * (len(design.donors) + steps) // blocks
        return targets * (blocks + steps) * 64 * (d + 2) + donors * 32 * (d + 2)

    def along(self, points: Floats, blocks: Ints) -> Callable[[np.random.Generator], Floats]:
        """Return a function that draws noise for a plan of S steps.

        It gives the compensation for each target and the share certified, with shape (2, S + 1).
        """
        truth, stages = self._truth, Stages(self._members, blocks)
        donors = np.vstack([self._design.donors, points])
        staged = _Matched.of(self._design, donors, stages.members, self._targets)
        held, loss, squares = map(stages.sums, self._start.terms, staged.terms)
        exposure = Exposure(loss / held, 0.0, squares / held**2, 1.0)
        radius = radius_terms(self._bounds, exposure, truth.alpha).radius
        added = _evaluate(truth, "mean_at", points) if len(points) else np.empty(0)
        means, effects = np.append(self._means, added), self._effects[:, None]

        def judge(rng: np.random.Generator) -> Floats:
            # The new donors' noise comes last, so that a longer plan extends a shorter one.
            noise = unit_noise(rng, truth.noise_law, len(effects) + len(means))
            own = self._status_quo + truth.target_noise * noise[: len(effects)]
            outcomes = means + truth.donor_noise * noise[len(effects) :]
            predicted = stages.sums(self._start.predictions(outcomes), staged.predictions(outcomes))
            estimates = predicted / held - own[:, None]
            cost = np.abs(effects) * is_wrong(estimates, effects)
            return np.array([cost.mean(axis=0), exceeds(estimates, radius).mean(axis=0)])

        return judge
