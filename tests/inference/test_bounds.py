import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdme import Design, estimate
from fastdme._inference import bounds
from fastdme._inference.bounds import quadratic_curvature


def small(**options):
    return estimate(Design([0, 1]), [4, 6], [0.5], [3], curvature=1, **options)


def test_known_limits_give_half_their_distance_and_keep_the_guarantee():
    result = small(outcome_range=(0, 10), target_noise=1)
    assert (result.bounds.donor_noise, result.bounds.target_noise) == (5, 1)
    assert result.guarantee == "finite-sample"


def test_the_observed_range_is_labelled_as_an_estimate():
    result = small(outcome_range="observed")
    assert result.bounds.donor_noise == result.bounds.target_noise == 1.5
    assert result.bounds.estimated == ("donor_noise", "target_noise")
    assert result.guarantee == result.compensation().guarantee == "approximate"


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ((0, 5), "donor_outcomes has 6.0 in row 1, outside outcome_range"),
        ((4, 6), "target_outcomes has 3.0 in row 0"),
        ((9, 0), "low, high"),
        (5, "low, high"),
        ("sample", "'observed'"),
    ],
)
def test_false_or_malformed_limits_are_refused(limits, message):
    with pytest.raises(ValueError, match=message):
        small(outcome_range=limits)


@given(st.integers(0, 1000), st.integers(1, 6))
def test_a_quadratic_gives_the_norm_of_its_hessian(seed, width):
    rng = np.random.default_rng(seed)
    points, root = rng.random((100, width)) + 10, rng.normal(size=(width, width))
    outcomes = np.einsum("ia,ab,ib->i", points, root, points) + points @ rng.normal(size=width)
    expected = np.abs(np.linalg.eigvalsh(root + root.T)).max()
    assert quadratic_curvature(points, outcomes) == pytest.approx(expected, rel=1e-8)


def test_dummies_and_constants_add_no_curvature(rng, monkeypatch):
    monkeypatch.setattr(bounds, "CHUNK_VALUES", 1000)
    x, one_hot = rng.random(300), np.eye(3)[rng.integers(3, size=300)]
    points = np.column_stack([x, one_hot, np.ones(300)])
    assert quadratic_curvature(points, 2 * x**2 + one_hot @ [50, 0, -9]) == pytest.approx(4)
    assert quadratic_curvature(one_hot, one_hot @ [50, 0, -9] + x) == 0


def test_the_rule_of_thumb_is_in_scaled_units_and_labelled():
    donors = np.linspace(0, 10, 11)
    result = estimate(Design(donors), donors**2, [4.5], [0], curvature="estimate")
    assert result.bounds.curvature == pytest.approx(2 * 10**2)
    assert (result.bounds.estimated, result.guarantee) == (("curvature",), "approximate")
    assert "Curvature 200 (estimated)" in result.summary()


def test_too_few_donors_for_a_quadratic_are_refused():
    with pytest.raises(ValueError, match="fits 3 coefficients"):
        estimate(Design([0, 1, 2]), [0, 1, 4], [0.5], [0], curvature="estimate")
