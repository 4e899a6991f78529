"""Every option's weights, against dense ones that are built a target at a time."""

import numpy as np
import pytest

from fastdme import Design, StratifiedDesign, estimate, quantile_cells, study_decisions
from fastdme._inference import matcher

BOUNDS = {"curvature": 2, "donor_noise": 1, "target_noise": 3}
MATCHING = [{}, {"min_blocks": 2}, {"outside": "project"}]


@pytest.mark.parametrize("matching", MATCHING, ids=str)
@pytest.mark.parametrize("kind", ["plain", "strata", "own", "own strata"])
@pytest.mark.parametrize("clustered", [False, True])
def test_weighted_groups_have_the_radius_of_their_dense_weights(
    rng, monkeypatch, matching, kind, clustered
):
    monkeypatch.setattr(matcher, "CHUNK_WEIGHTS", 500)
    donors, targets = rng.integers(0, 15, (300, 2)) / 14, rng.random((700, 2))
    y, z, survey = rng.normal(size=300), rng.normal(size=700), rng.integers(0, 4, 700)
    groups, options = quantile_cells(targets, 2), {"slope": 0, "survey_weights": survey}
    if "strata" in kind:
        homes, options["exact"] = rng.integers(0, 2, 300), rng.integers(0, 3, 700)
        design, dense = StratifiedDesign(donors, homes, 4), np.zeros((700, 300))
        for label, part in enumerate(design.parts):
            own = options["exact"] == label
            dense[np.ix_(own, homes == label)] = part.weights(targets[own], **matching).toarray()
    else:
        design = Design(donors, 4)
        dense = design.weights(targets, **matching).toarray()
    if "own" in kind:
        dense[np.abs(dense @ donors - targets).max(axis=1) > 1e-9] = 0
    options |= {"weights": dense} if "own" in kind else matching
    codes = np.arange(300), 300 + np.arange(700)
    if clustered:
        codes = rng.integers(0, 40, 300), rng.integers(20, 60, 700)
        options |= {"donor_clusters": codes[0], "target_clusters": codes[1]}
    result = estimate(design, y, targets, z, groups=groups, inequality="joint", **BOUNDS, **options)

    shares = (groups == np.arange(4)[:, None]) * survey * dense.any(axis=1)
    shares = shares / shares.sum(axis=1, keepdims=True)
    pooled, members = shares @ dense, [np.eye(1000)[each] for each in codes]
    spread = np.linalg.norm(pooled @ members[0] + 3 * shares @ members[1], axis=1)
    np.testing.assert_allclose(result.effect, pooled @ y - shares @ z)
    np.testing.assert_allclose(result.radius - result.bias_bound, spread * np.sqrt(2 * np.log(20)))
    np.testing.assert_allclose(result.effective_donors, 1 / np.square(pooled).sum(axis=1))
    listed, found = result.all_weights(), np.zeros_like(dense)
    found[listed.target, listed.donor] = listed.weight
    np.testing.assert_allclose(found, dense * (survey > 0)[:, None], atol=1e-12)
    everyone = np.average(dense, axis=0, weights=survey * dense.any(axis=1))
    assert result.average().effective_donors == pytest.approx(1 / np.square(everyone).sum())


@pytest.mark.parametrize("at", ["targets", "centroids"])
def test_whole_survey_weights_give_the_effect_of_repeated_targets(population, design, cells, at):
    repeats = np.arange(400) % 3
    data = population.targets, population.target_outcomes, cells
    weighted, repeated = (
        estimate(design, population.donor_outcomes, x, y, groups=g, at=at, curvature=8, **more)
        for (x, y, g), more in [
            (data, {"survey_weights": repeats}),
            ([each.repeat(repeats, axis=0) for each in data], {}),
        ]
    )
    np.testing.assert_allclose(weighted.effect, repeated.effect)
    np.testing.assert_allclose(weighted.bias_bound, repeated.bias_bound)
    assert weighted.average().effect == pytest.approx(repeated.average().effect)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [1, 0, 2, 3]])
def test_tied_donors_share_their_weight_across_blocks(order):
    donors, outcomes = np.array([0, 0, 1, 3])[order], np.array([0, 12, 0, 0])[order]
    # One block gives the tied point 1/2 and the other 5/6; its two donors average 6.
    assert estimate(Design(donors, 2), outcomes, [0.5], [0]).effect == pytest.approx([4])


@pytest.mark.parametrize("scale", ["unit", "std"])
@pytest.mark.parametrize("inequality", ["paper", "betting"])
@pytest.mark.parametrize("strata", [False, True])
def test_nothing_depends_on_the_order_of_the_rows(rng, scale, inequality, strata):
    def unit(size):
        return rng.integers(0, 9, (size, 2)), rng.random(size), *rng.integers(0, 200, (2, size))

    def numbers(donors, targets):
        (x, y, clusters, homes), (u, z, their_clusters, theirs) = donors, targets
        design = StratifiedDesign(x, homes % 2, 6, scale=scale) if strata else None
        result = estimate(
            design or Design(x, 6, scale=scale),
            *(y, u, z),
            cells=3,
            curvature=1,
            outcome_range=(-9, 9),
            inequality=inequality,
            donor_clusters=clusters,
            target_clusters=their_clusters,
            exact=theirs % 2 if strata else None,
        )
        return result.effect, result.radius, result.normal_interval().radius

    arms = unit(400), unit(300)
    by_outcome = [[column[arm[1].argsort()] for column in arm] for arm in arms]
    np.testing.assert_allclose(numbers(*by_outcome), numbers(*arms), rtol=1e-9)


def test_a_file_sorted_by_outcome_certifies_no_effect_that_is_not_there(rng):
    donors, targets, certified = np.repeat([0, 1], 3000), np.repeat([0, 1], 20_000), []
    design = Design(donors, 2000)
    for _ in range(20):
        coins = [np.sort(rng.integers(0, 2, (2, size))).ravel() for size in (3000, 20_000)]
        result = estimate(design, coins[0], targets, coins[1], curvature=0, outcome_range=(0, 1))
        certified.append(result.certified)
    assert np.mean(certified) <= 0.05


def test_no_weight_crosses_a_stratum_even_by_projection():
    design = StratifiedDesign([20, 30, 20, 60], [0, 0, 1, 1])
    result = estimate(design, [1, 2, 50, 90], [60, 25], [0, 0], exact=[0, 7], outside="project")
    assert result.all_weights().to_numpy().tolist() == [[0, 1, 1]]
    assert result.covered.tolist() == [True, False]
    assert "no donor shares the labels of 1 target, such as 7" in " ".join(result.summary().split())


def test_strata_are_never_ignored_in_silence():
    design = StratifiedDesign([0, 1, 0, 1], list("aabb"))
    with pytest.raises(ValueError, match="give each target's label as exact="):
        estimate(design, [0] * 4, [0.5], [0])
    with pytest.raises(ValueError, match="needs the donors' strata too"):
        estimate(Design([0, 1]), [0, 0], [0.5], [0], exact=["a"])
    with pytest.raises(ValueError, match="lies in another stratum"):
        estimate(design, [0] * 4, [0.5], [0], exact=["a"], weights=[[0.5, 0, 0, 0.5]])
    with pytest.raises(ValueError, match="serves estimates and plans only"):
        design.match([0.5])


def test_a_study_draws_one_shock_for_a_cluster_and_keeps_the_sign_of_the_effect():
    options = {"donor_clusters": [0, 0], "target_clusters": [0] * 3, "effect_on": "treated"}
    result = estimate(Design([0, 1]), [0, 0], [0.5] * 3, [0] * 3, **BOUNDS, **options)
    truth = {"donor_means": [0, 0], "target_means": [1] * 3, "true_effects": [1] * 3}
    study = study_decisions(result, replications=400, **truth)
    # The estimate is 1 ± (1 + 3), and so is wrong half of the time.
    assert study.measures["wrong"].mean() == pytest.approx(0.5, abs=0.1)
    group = study_decisions(result, replications=400, keep_groups=True, **truth)
    (row,) = group.to_frame(per="group").itertuples()
    assert row.effect == pytest.approx(5 - 8 * row.wrong)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"survey_weights": [1, -1]}, "none may be negative"),
        ({"survey_weights": [0, 0]}, "all 0"),
        ({"survey_weights": [1, np.nan]}, "NaN in row 1"),
        ({"donor_clusters": [1]}, "one label for each of 2 rows"),
        ({"target_clusters": ["a", None]}, "no label in row 1"),
        ({"donor_clusters": [1, 2], "target_clusters": ["1", "2"]}, "both be text or both"),
        ({"inequality": "bernstein"}, "inequality must be one of"),
        ({"familywise": "yes"}, "True or False"),
        ({"effect_on": "all"}, "effect_on must be one of"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        estimate(Design([0, 1]), [0, 0], [0.2, 0.5], [0, 0], **options)


def test_a_study_keeps_each_target_to_its_stratum():
    design = StratifiedDesign([0, 0, 1, 1] * 2, list("aaaabbbb"), 2)
    bounds = BOUNDS | {"donor_noise": 0, "target_noise": 0}
    result = estimate(design, [0] * 8, [0.5, 0.5], [0, 0], exact=list("ba"), **bounds)
    truth = {"donor_means": [1] * 4 + [7] * 4, "target_means": [0, 0], "true_effects": [7, 1]}
    study = study_decisions(result, replications=2, keep_groups=True, **truth)
    assert study.to_frame(per="group")["effect"].tolist() == pytest.approx([7, 1])
