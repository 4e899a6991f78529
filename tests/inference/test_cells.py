import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdme import Design, StratifiedDesign, estimate, quantile_cells
from fastdme._inference.cells import cut_cells

VALUES = st.integers(-3, 3) | st.floats(-1e9, 1e9, allow_subnormal=False)


@given(st.lists(st.tuples(VALUES, VALUES), min_size=1, max_size=30), st.integers(1, 6))
def test_the_boundaries_hold_each_point_in_its_quantile_cell(rows, bins):
    points = np.array(rows, float)
    grid, expected = cut_cells(points, bins), quantile_cells(points, bins)
    low, high = grid.limits(expected)
    assert ((low <= points) & (points < high)).all()
    np.testing.assert_array_equal(grid.assign(points), expected)


@pytest.fixture
def by_age():
    """The innovation helps the young alone."""
    design = Design(pd.DataFrame({"age": [10, 90]}))
    return estimate(design, [5, 5], [21.3, 27.9, 34.2, 60], [0, 0, 9, 9], cells=2)


def test_cells_are_reported_in_the_users_units_with_few_digits(by_age):
    frame = by_age.to_frame()
    np.testing.assert_array_equal(frame[["from_age", "below_age"]], [[np.nan, 30], [30, np.nan]])
    text = " ".join(by_age.summary().split())
    assert "0 < 30 2 of 2 5 - innovate" in text
    assert "1 30 and up 2 of 2 -4 - status quo" in text


def test_new_people_get_their_cells_decision_unless_no_donors_surround_them(by_age):
    people = pd.DataFrame({"age": [29.9, 30, 95]}, index=list("abc"))
    expected = {"a": "innovate", "b": "status quo", "c": "not covered"}
    assert by_age.assign(people)["decision"].to_dict() == expected


def test_new_people_are_covered_by_their_own_stratum_alone():
    design = StratifiedDesign([0, 5, 0, 9], list("aabb"))
    result = estimate(design, [1] * 4, [1, 7], [0, 0], exact=list("ab"), cells=2)
    assert result.assign([8, 8], exact=list("ab"))["covered"].tolist() == [False, True]


def test_labels_from_quantile_cells_get_boundaries_and_others_do_not(result, run, population):
    assert [len(edges) for edges in result.cells.edges] == [4, 4]
    with pytest.raises(ValueError, match="only cells have boundaries"):
        run(groups=np.arange(400) % 9).assign(population.targets)


def test_cells_that_leave_groups_of_one_get_a_warning(run):
    many = run(cells=20)
    assert f"Warning     In {(many.n_targets == 1).sum()} of" in many.summary()
    assert "Warning" not in run(cells=2).summary()
