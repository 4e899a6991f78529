import miniball
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fastdme import Design, enclosing_ball
from tests.oracles import KINDS, awkward_cases, cloud


def assert_smallest(points, ball):
    """A ball is the smallest iff it holds all, and its centre is a mixture of points on it."""
    distances = np.linalg.norm(points - ball.center, axis=1)
    assert distances.max() <= ball.radius + 1e-10
    assert_allclose(distances[ball.support], ball.radius, atol=1e-10)
    assert ball.weights.min() >= -1e-12
    assert ball.weights.sum() == pytest.approx(1)
    assert_allclose(ball.weights @ points[ball.support], ball.center, atol=1e-10)
    assert len(ball.support) <= points.shape[1] + 1


@pytest.mark.parametrize("d", [1, 2, 3, 5, 7])
def test_balls_agree_with_miniball(rng, d):
    for n in (1, 2, d + 1, 25):
        points = rng.normal(size=(n, d))
        center, square = miniball.get_bounding_ball(points, rng=rng)
        ball = enclosing_ball(points)
        assert_allclose(ball.center, center, atol=1e-8)
        assert ball.radius**2 == pytest.approx(square, abs=1e-8)


@settings(max_examples=200)
@given(awkward_cases(st.integers(1, 30)))
def test_repeated_and_cospherical_points_get_a_proven_ball(case):
    assert_smallest(case[2], enclosing_ball(case[2]))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "d"), [(50_000, 3), (500, 12), (400, 100)])
def test_many_points_and_many_dimensions(rng, kind, n, d):
    points = cloud(rng, kind, n, d)
    assert_smallest(points, enclosing_ball(points))


@pytest.mark.parametrize("d", [3, 80])
def test_a_regular_simplex_with_repeats(d):
    ball = enclosing_ball(np.repeat(np.eye(d) * 0.7, 2, axis=0))
    assert ball.radius**2 == pytest.approx(0.49 * (d - 1) / d)


@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
def test_an_obtuse_triangle_has_the_ball_of_its_long_side(size):
    ball = enclosing_ball(np.array([[0, 0], [4, 0], [1, 0.5]]) * size)
    assert_allclose([*ball.center, ball.radius], [2 * size, 0, 2 * size])


def test_no_points_are_refused():
    with pytest.raises(ValueError, match="at least one point"):
        enclosing_ball(np.empty((0, 2)))


@pytest.mark.parametrize("d", [1, 2, 3])
def test_waldrons_bound_is_each_blocks_largest_miniball(rng, d):
    design = Design(rng.random((45, d)) * np.arange(1, d + 1), 3, scale="std")
    donors = design.scaled(design.donors)
    expected = [
        max(
            miniball.get_bounding_ball(donors[rows], 1e-12, rng)[1]
            for rows in design.simplices(block)
        )
        for block in range(3)
    ]
    assert_allclose(design.waldron(), expected, rtol=1e-8)
