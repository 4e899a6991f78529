import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdme import quantile_cells
from fastdme._inference.groups import centroids, equal_rows


def test_cells_of_continuous_covariates_are_those_of_qcut(rng):
    points = rng.normal(size=(200, 2))
    first, second = (pd.qcut(points[:, k], bins, labels=False) for k, bins in enumerate([5, 4]))
    assert np.array_equal(quantile_cells(points, [5, 4]), 4 * first + second)


@pytest.mark.parametrize("ones", [1, 50, 99])
@pytest.mark.parametrize("bins", [2, 5])
def test_a_dummy_always_makes_two_cells(ones, bins):
    dummy = np.arange(100) < ones
    cells = quantile_cells(dummy, bins)
    assert len(set(cells[dummy])) == len(set(cells[~dummy])) == 1
    assert cells[0] > cells[-1]


def test_a_reference_makes_the_cuts_and_is_matched_by_column_name():
    reference = pd.DataFrame({"b": [10, 20, 30, 40], "a": [1, 2, 3, 4]})
    points = pd.DataFrame({"a": [-5, 9], "b": [99, 15]})
    assert quantile_cells(points, 2, reference=reference).tolist() == [1, 2]
    with pytest.raises(ValueError, match="reference must have the columns"):
        quantile_cells(points, 2, reference=reference.rename(columns={"b": "c"}))


@pytest.mark.parametrize(
    ("width", "bins", "message"),
    [(2, 0, "at least 1"), (2, [5], "each of the 2"), (2, 2.5, "whole"), (40, 5, "too many")],
)
def test_bad_bins_are_refused(width, bins, message):
    with pytest.raises(ValueError, match=message):
        quantile_cells(np.zeros((3, width)), bins)


@given(st.lists(st.tuples(*[st.sampled_from([-0.0, 0.0, 0.1, 7.0])] * 3), max_size=30))
def test_equal_rows_are_numbered_by_first_appearance(rows):
    seen = {}
    expected = [seen.setdefault(row, len(seen)) for row in rows]
    assert equal_rows(np.array(rows).reshape(-1, 3)).tolist() == expected


def test_the_centroid_of_equal_points_is_exactly_that_point():
    assert centroids(np.full((3, 1), 0.1), np.zeros(3, dtype=int), 1)[0, 0] == 0.1
