import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fastdme import Design
from fastdme._design import costs
from tests.oracles import KINDS, cloud, highs_mean_loss, lattice, rotation


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 4), st.sampled_from(KINDS))
def test_the_bracket_holds_a_dense_search_and_highs_confirms_its_point(seed, d, count, kind):
    rng = np.random.default_rng(seed)
    design = Design(cloud(rng, kind, 25 * count, d) @ rotation(rng, d) + 10, count, scale="none")
    worst = design.worst_case()
    assert worst.closed
    assert worst.upper - worst.lower <= 1e-6 * worst.lower + 1e-13
    assert highs_mean_loss(design, worst.point) == pytest.approx(worst.lower, abs=1e-8)
    assert design.match([worst.point]).loss[0] == pytest.approx(worst.lower, abs=1e-8)
    dense = rng.dirichlet(np.full(25 * count, 0.2 / count), 5000) @ design.donors
    assert np.nanmax(design.match(dense).loss) <= worst.upper + 1e-12
    assert worst.lower <= design.waldron().mean() + 1e-12


def test_the_worst_point_of_shifted_grids_has_a_closed_form():
    # Each grid's loss is the sum of t(1 - t) over the axes, so the mean peaks at quarters.
    grid = lattice(4, 2)
    design = Design(np.vstack([grid, grid + 0.5]), np.repeat([0, 1], 16), scale="none")
    worst = design.worst_case()
    assert worst.lower == pytest.approx(3 / 8, rel=1e-6)
    assert_allclose(worst.point % 0.5, 0.25, atol=1e-3)


@pytest.mark.parametrize(("shift", "point", "loss"), [([2, 0], [2, 1], 1), ([2, 2], [2, 2], 0)])
def test_hulls_that_only_touch_leave_a_segment_or_a_point(shift, point, loss):
    square = 2 * lattice(2, 2)
    worst = Design(
        np.vstack([square, square + shift]), [0] * 4 + [1] * 4, scale="none"
    ).worst_case()
    assert_allclose([*worst.point, worst.lower, worst.upper], [*point, loss, loss], atol=1e-9)


@pytest.mark.parametrize("d", [1, 2, 15])
def test_an_empty_region_is_named(rng, d):
    donors = np.vstack([rng.random((60, d)), rng.random((60, d)) + 2])
    with pytest.raises(ValueError, match="feasible region is empty"):
        Design(donors, np.repeat([0, 1], 60)).worst_case()


def test_the_worst_target_is_the_worst_covered_one():
    design = Design([0, 2, 10], scale="none")
    worst = design.worst_case([1, 4, 50])
    assert (worst.point.tolist(), worst.lower, worst.upper) == ([4], 12, 12)
    with pytest.raises(ValueError, match="none of the 1 targets is covered"):
        design.worst_case([50])


@pytest.mark.parametrize("count", [1, 3])
def test_the_search_comes_close_to_the_proven_worst_case(rng, monkeypatch, count):
    donors = rng.random((60 * count, 3))
    exact = Design(donors, count).worst_case()
    monkeypatch.setattr(costs, "HANDY_MESH", 0)
    found = Design(donors, count).worst_case()
    assert 0.8 * exact.lower <= found.lower <= exact.upper * (1 + 1e-9) <= found.upper


def test_in_high_dimensions_the_bracket_is_open_and_says_so(rng):
    design = Design(rng.random((400, 10)), 2)
    worst = design.worst_case()
    assert not worst.closed
    assert "open" in str(worst)
    assert highs_mean_loss(design, worst.point) == pytest.approx(worst.lower, abs=1e-8)
    assert (
        np.nanmax(design.match(rng.uniform(0.3, 0.7, (200, 10))).loss) < worst.lower < worst.upper
    )
