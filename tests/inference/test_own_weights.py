import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_array, csr_matrix

from fastdme import Design, estimate
from fastdme._inference import matcher


def on_a_line(weights, **options):
    design = Design([-3, -1, 1, 3], scale="none")
    bounds = {"curvature": 2, "donor_noise": 1, "target_noise": 0}
    return estimate(design, [9, 1, 1, 9], [0, 0], [0, 2], weights=weights, **bounds, **options)


@pytest.mark.parametrize("kind", [list, np.array, csr_matrix, coo_array])
def test_own_weights_get_their_own_loss_and_noise_terms(kind):
    result = on_a_line(kind([[0.5, 0, 0, 0.5], [0, 0.5, 0.5, 0]]))
    assert (result.effect[0], result.bias_bound[0], result.effective_donors[0]) == (4, 5, 4)
    assert result.radius[0] == pytest.approx(5 + np.sqrt(2 * np.log(80) / 4))


def test_a_row_of_zeros_leaves_its_target_uncovered():
    result = on_a_line([[0, 0, 0, 0], [0.25] * 4])
    assert (result.n_targets[0], result.n_uncovered[0], result.effect[0]) == (1, 1, 3)
    assert "all zero for 1 target" in result.summary()


@pytest.mark.parametrize("chunk", [30, 200, 2000, 1 << 22])
def test_delaunay_weights_passed_back_give_the_same_result_in_any_chunks(
    monkeypatch, run, design, population, cells, result, chunk
):
    monkeypatch.setattr(matcher, "CHUNK_WEIGHTS", chunk)
    again = run(groups=cells, weights=design.weights(population.targets), **population.bounds)
    pd.testing.assert_frame_equal(again.to_frame(), result.to_frame(), rtol=1e-9)


def test_no_other_weights_have_a_smaller_bias_bound_than_one_blocks(run, design, population):
    whole = Design(population.donors)
    outcomes = population.donor_outcomes, population.targets, population.target_outcomes
    best = estimate(whole, *outcomes, curvature=1)
    other = estimate(whole, *outcomes, curvature=1, weights=design.weights(population.targets))
    assert other.covered.sum() > 200
    assert (other.bias_bound > best.bias_bound)[other.covered].all()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([-0.5, 1, 1, -0.5], "-0.5 in row 1, column 0.*not negative"),
        ([0, 0.4, 0.4, 0], "row 1 of weights sums to 0.8"),
        ([0, 0, 1, 0], "row 1 of weights misses its target by 1 in covariate 0"),
        ([0, np.nan, 1, 0], "(?i)nan in row 1, column 1"),
    ],
)
@pytest.mark.parametrize("kind", [np.array, csr_matrix])
def test_a_broken_constraint_is_named_with_its_row(kind, row, message):
    with pytest.raises(ValueError, match=message):
        on_a_line(kind([[0.25] * 4, row]))


def test_a_large_offset_neither_hides_nor_invents_a_miss():
    design = Design(5e6 + np.array([0, 0.3]))
    assert estimate(design, [0, 3], [5e6 + 0.1], [0], weights=[[2 / 3, 1 / 3]]).effect[0] == 1
    with pytest.raises(ValueError, match="misses its target"):
        estimate(design, [0, 3], [5e6 + 0.1001], [0], weights=[[2 / 3, 1 / 3]])


def test_the_wrong_shape_and_matching_options_are_refused():
    with pytest.raises(ValueError, match=r"weights must have shape \(2, 4\)"):
        on_a_line(np.zeros((4, 2)))
    with pytest.raises(ValueError, match="weights replaces the matching"):
        on_a_line(np.zeros((2, 4)), outside="project")


def test_the_users_matrix_is_left_as_it_was():
    weights = csr_matrix(np.full((2, 4), 0.25))
    result = on_a_line(weights)
    weights.data[:] = 0
    assert result.donor_weights(0)["weight"].tolist() == [0.25] * 4
