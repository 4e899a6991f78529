"""What an estimate's certificates promise, what they assume, and what speaks against them."""

from collections.abc import Iterator

import numpy as np

from fastdme._inference.findings import Findings
from fastdme._inference.radius import exceeds
from fastdme._inference.refutation import Breach
from fastdme._reports.wording import count, number

INEQUALITIES = {
    "joint": "The joint radius guards one side: it is no two-sided interval at that level.",
    "betting": (
        "The betting radius guards one side: it is no two-sided interval at that level. It must "
        "have been chosen before the outcomes were seen."
    ),
}


def premises(clustered: bool) -> str:
    """Return what every guarantee assumes, and no data can check."""
    noise = "different clusters is independent"
    if not clustered:
        noise = "different units is independent (give clusters if they were assigned together)"
    return (
        f"It assumes that the noise of {noise}, and no confounding: donors and targets differ in "
        "nothing that moves the outcome, but the innovation and what is matched."
    )


def guarantee(result: Findings) -> Iterator[str]:
    """Say what stands behind the certificates."""
    bounds, matched = result.bounds, result._matched
    chance = f"is both certified and wrong is at most {100 * bounds.alpha:g}%"
    promise = (
        f"a given group's decision {chance}. This holds for each group alone, not all at once."
    )
    if bounds.familywise:
        promise = f"any decision {chance}, over all {count(result.covered.sum(), 'group')} at once."
    yield {
        "finite-sample": f"Finite-sample. If the assumed bounds hold, the chance that {promise}",
        "large-sample": (
            "Large-sample only. It holds if the curvature bound does, as both the blocks and the "
            f"{'targets' if matched.sampling.clusters is None else 'clusters'} in each group grow "
            "many. It says nothing of a small group."
        ),
        "approximate": "Approximate. No theorem stands behind these certificates and costs.",
        "none": "None. The effects are estimates without a margin of error.",
        "refuted": "Refuted. The data contradict the bounds, so no certificate or cost here holds.",
    }[result.guarantee]
    yield premises(matched.sampling.clusters is not None)
    if bounds.inequality in INEQUALITIES and np.isfinite(result.radius).any():
        yield INEQUALITIES[bounds.inequality]
    if bounds.inequality == "betting":
        joint = np.count_nonzero(result.radius == matched.terms(bounds).radius)
        if joint:
            yield (
                f"In {count(joint, 'group')} it is the joint radius: too few units lie outside the "
                "group's own matches and clusters, or those promise no shorter one."
            )
    if bounds.estimated:
        names = ", ".join(bounds.estimated).replace("_", " ")
        yield f"Estimated from the outcomes, and so perhaps too small: {names}."
    if np.any(matched.scatter > 0):
        yield "Groups were matched at their centroids, which leaves out the curvature within them."
        if result.certified.any():
            omitted = (bounds.curvature or 0.0) / 2 * matched.scatter
            kept = exceeds(result.effect, result.radius + omitted)
            yield f"With it, {count(kept.sum(), 'group')} would be certified."
    if matched.matcher.own_weights is not None:
        yield "The weights must have been chosen without regard to the outcomes."


def refutation(result: Findings) -> Iterator[str]:
    """Name the units that prove the bounds false, if there are any."""
    if result._breaches:
        found = " ".join(_breach(result, breach) for breach in result._breaches)
        yield (
            f"The data refute the assumed bounds, so trust no certificate below. {found} Bounds "
            "are in the outcome's units, and must hold for every unit."
        )


def _breach(result: Findings, breach: Breach) -> str:
    source = result.source
    ids = source.donor_ids if breach.arm == "donor" else source.target_ids
    unit = f"row {breach.row}" if ids is None else f"{source.id_name} {ids[breach.row]}"
    other, allows = "what other donors predict", "curvature and donor noise allow"
    if breach.by_twin:
        other, allows = "that of another with its covariates", f"{breach.arm} noise allows"
    return (
        f"The outcome of one {breach.arm} ({unit}) lies {number(breach.gap)} from {other}, but the "
        f"{allows} at most {number(breach.limit)}."
    )
