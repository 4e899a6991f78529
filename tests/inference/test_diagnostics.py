import numpy as np
import pandas as pd
import pytest

from fastdme import Design, estimate


def test_the_average_is_the_estimate_for_one_group_of_everyone(run, population, result):
    pooled, average = run(groups=np.zeros(400), **population.bounds), result.average()
    for name in ("n_targets", "effect", "bias_bound", "radius", "effective_donors"):
        assert getattr(average, name) == pytest.approx(getattr(pooled, name)[0], rel=1e-9)


def test_a_groups_donors_are_listed_by_weight():
    design = Design(pd.DataFrame({"age": [0, 4, 8, 12]}), ["k"] * 4)
    result = estimate(design, [5, 6, 7, 8], [1, 5, 11, 99], [0] * 4, groups=list("aabc"))
    donors = result.donor_weights("a")
    assert donors.drop(columns="weight").values.tolist() == [
        [1, 4, "k", 6],
        [0, 0, "k", 5],
        [2, 8, "k", 7],
    ]
    np.testing.assert_allclose(donors["weight"], [4 / 8, 3 / 8, 1 / 8])
    assert result.donor_weights("c").empty
    with pytest.raises(ValueError, match="group must be one of the labels"):
        result.donor_weights("z")


def test_balance_is_exact_after_matching_and_shows_the_extra_spread():
    result = estimate(Design([0, 4, 20]), [0, 0, 0], [1, 3, 50], [0, 0, 0])
    row = result.balance().iloc[0]
    means = row[["all_targets_mean", "target_mean", "donor_mean", "matched_mean"]]
    assert means.tolist() == pytest.approx([18, 2, 8, 2])
    assert row["difference_before"] == pytest.approx(6 / np.sqrt((224 / 3 + 1) / 2))
    assert row["difference_after"] == pytest.approx(0, abs=1e-12)
    assert (row["target_sd"], row["matched_sd"]) == pytest.approx((1, 2))


def test_balance_shows_what_a_projection_leaves():
    row = estimate(Design([0, 4]), [0, 0], [5, 7], [0, 0], outside="project").balance().iloc[0]
    assert row["difference_after"] == pytest.approx(-2 / np.sqrt((4 + 1) / 2))


def test_diagnostics_need_a_covered_target():
    result = estimate(Design([0, 1]), [0, 0], [5], [0])
    for diagnostic in (result.average, result.balance):
        with pytest.raises(ValueError, match="no target is covered"):
            diagnostic()


def test_balance_also_gives_the_usual_difference_over_all_targets():
    (row,) = (
        estimate(Design([0, 1, 2]), [0] * 3, [0, 1, 2, 8, 9, 10], [0] * 6).balance().itertuples()
    )
    assert row.difference_before == 0
    assert row.difference_all_targets == pytest.approx(-1.36, abs=0.005)
