import numpy as np
import pytest

from fastdme import Design, estimate, study_decisions

LIMITS = {"curvature": 0, "outcome_range": (0, 10)}


@pytest.fixture
def sample(rng):
    """Outcomes that use a small part of their range. Group 0 lies at the far left."""
    donors, targets = np.sort(rng.random(900)), np.sort(0.05 + 0.9 * rng.random(600))
    outcomes = [4 + points + 0.2 * rng.normal(size=len(points)) for points in (donors, targets)]
    return donors, outcomes[0], targets, outcomes[1], (targets > 0.4).astype(int)


def slow_margin(arms, side):
    """The manual's formula, for arms of (covariate, outcome, weight, cluster)."""
    busy = np.concatenate([cluster[v != 0] for _, _, v, cluster in arms])
    gains, losses, spreads = np.zeros((3, 2000))
    for x, y, v, cluster in arms:
        idle = ~np.isin(cluster, busy)
        line = np.polyfit(x[idle], y[idle], 1)
        guess = np.polyval(line, x).clip(0, 10)
        deviation = np.sqrt(np.square(y - np.polyval(line, x))[idle].sum() / (idle.sum() - 2))
        np.add.at(gains, cluster, side * v * (y - guess))
        np.add.at(losses, cluster, np.maximum(side * v * guess, side * v * (guess - 10)))
        np.add.at(spreads, cluster, np.abs(v) * deviation)
    stake = min(np.sqrt(2 * np.log(20)) / np.linalg.norm(spreads), 0.9 / losses.max())
    return (np.log(20) + (stake * gains - np.log1p(stake * gains)).sum()) / stake


@pytest.mark.parametrize("lift", [-1, 1])
@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_margin_is_the_manuals_formula(sample, rng, lift, clustered, weighted):
    donors, of_donors, targets, of_targets, groups = sample
    design, codes = Design(donors, 5), [np.arange(900), 900 + np.arange(600)]
    survey = 1 + weighted * rng.random(600)
    options = {"groups": groups, "inequality": "betting", "survey_weights": survey}
    if clustered:
        codes = [(300 * points).astype(int) for points in (donors, targets)]
        options |= {"donor_clusters": codes[0], "target_clusters": codes[1]}
    result = estimate(design, of_donors + lift, targets, of_targets, **LIMITS, **options)
    shares = survey * (groups == 0) / survey[groups == 0].sum()
    arms = [
        (donors, of_donors + lift, shares @ design.weights(targets), codes[0]),
        (targets, of_targets, -shares, codes[1]),
    ]
    # The product's fit has a small ridge, which the twin lacks.
    assert result.radius[0] == pytest.approx(slow_margin(arms, lift), rel=1e-4)


def test_without_idle_units_the_radius_is_the_joint_one_and_the_report_says_so(sample):
    donors, *data, _ = sample
    betting, joint = (
        estimate(Design(donors, 5), *data, groups=np.zeros(600), inequality=each, **LIMITS)
        for each in ("betting", "joint")
    )
    assert betting.radius == joint.radius
    assert "In 1 group it is the joint radius" in " ".join(betting.summary().split())


def test_betting_needs_limits_and_observed_ones_forfeit_the_guarantee(sample):
    donors, *data, groups = sample
    options = {"inequality": "betting", "curvature": 0, "donor_noise": 9, "target_noise": 9}
    with pytest.raises(ValueError, match="give outcome_range="):
        estimate(Design(donors), *data, **options)
    result = estimate(Design(donors), *data, groups=groups, outcome_range="observed", **options)
    assert result.guarantee == "approximate"


def test_a_study_of_bets_promises_no_two_sided_coverage(sample):
    donors, *data, groups = sample
    result = estimate(Design(donors, 5), *data, groups=groups, inequality="betting", **LIMITS)
    truth = {"donor_means": 4 + donors, "target_means": 4 + data[1], "true_effects": np.zeros(600)}
    study = study_decisions(result, replications=2, **truth)
    promised = study.to_frame().set_index("measure")["guaranteed"]
    assert np.isnan(promised["coverage"])
    assert promised["certified_wrong"] == 0.05
    assert "nan" not in study.summary()
