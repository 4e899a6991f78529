import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdme import simulate


def test_a_seed_fixes_the_population():
    first, again, other = simulate(50, 20, seed=3), simulate(50, 20, seed=3), simulate(50, 20)
    assert first.to_frame().equals(again.to_frame())
    assert not np.array_equal(first.donors, other.donors)


def test_donors_and_targets_do_not_depend_on_each_others_number():
    assert np.array_equal(simulate(50, 20).donor_outcomes, simulate(50, 99).donor_outcomes)
    assert np.array_equal(simulate(50, 20).target_outcomes, simulate(99, 20).target_outcomes)


def test_a_generator_gives_a_new_population_each_time(rng):
    first, second = simulate(5, 5, seed=rng), simulate(5, 5, seed=rng)
    assert not np.array_equal(first.donors, second.donors)
    assert np.array_equal(first.donors, simulate(5, 5, seed=np.random.default_rng(0)).donors)


@given(st.integers(1, 12), st.floats(0, 50), st.floats(0, 50), st.floats(0, 5))
def test_the_stated_bounds_hold(width, curvature, effect_slope, noise):
    drawn = simulate(60, 60, width, curvature=curvature, effect_slope=effect_slope, noise=noise)
    rounding = 1e-12
    assert np.abs(drawn.donor_outcomes - drawn.donor_means).max() <= drawn.donor_noise + rounding
    assert np.abs(drawn.target_outcomes - drawn.target_means).max() <= drawn.target_noise + rounding
    corner = np.ones((1, width))
    assert drawn.effect_at(corner)[0] + 2 * noise == pytest.approx(drawn.effect_bound)

    a, b = drawn.donors, drawn.targets
    length = np.linalg.norm(a - b, axis=1)
    assert (np.abs(drawn.mean_at(a) - drawn.mean_at(b)) <= drawn.slope * length + rounding).all()
    bend = drawn.mean_at(a) + drawn.mean_at(b) - 2 * drawn.mean_at((a + b) / 2)
    np.testing.assert_allclose(bend, drawn.curvature * (length / 2) ** 2, atol=rounding)


def test_effects_are_the_gap_between_the_two_mean_outcomes():
    drawn = simulate(30, 30, 3)
    np.testing.assert_allclose(drawn.mean_at(drawn.targets) - drawn.target_means, drawn.effects)
    np.testing.assert_allclose(drawn.mean_at(drawn.donors), drawn.donor_means)


def test_extreme_noise_sits_at_either_bound_equally_often():
    drawn = simulate(10_000, 0, noise=2, noise_law="extreme")
    noise = drawn.donor_outcomes - drawn.donor_means
    np.testing.assert_allclose(np.abs(noise), 2)
    assert abs(noise.mean()) < 4 * 2 / 100


def test_the_frame_lists_donors_then_targets():
    drawn = simulate(3, 2)
    frame = drawn.to_frame()
    assert list(frame) == ["x1", "x2", "treated", "outcome", "true_effect"]
    assert frame["treated"].tolist() == [1, 1, 1, 0, 0]
    assert frame["outcome"].tolist() == [*drawn.donor_outcomes, *drawn.target_outcomes]
    assert frame["true_effect"].tolist()[3:] == drawn.effects.tolist()


def test_a_pickled_population_stays_read_only():
    assert not pickle.loads(pickle.dumps(simulate(3, 2))).donors.flags.writeable


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_donors", 0),
        ("n_targets", -1),
        ("n_covariates", 1.5),
        ("curvature", -1),
        ("effect_slope", np.nan),
        ("noise", "1"),
        ("noise_law", "normal"),
        ("seed", None),
    ],
)
def test_bad_input_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        simulate(**{name: value})
