import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdme import Design, StratifiedDesign, estimate, fit

BOUNDS = {"curvature": 8, "donor_noise": 1, "target_noise": 1}


@pytest.mark.parametrize(("bump", "guarantee"), [(2.99, "finite-sample"), (3.01, "refuted")])
def test_a_donor_refutes_the_bounds_just_beyond_what_they_allow(bump, guarantee):
    # Between donors at 0 and 1 the loss is 1/4, so the limit is 2 · 1 + 8/2 · 1/4.
    result = estimate(Design([0, 0.5, 1]), [0, bump, 0], [0.3], [0], **BOUNDS)
    assert result.guarantee == result.compensation().guarantee == guarantee


@pytest.mark.parametrize(("gap", "guarantee"), [(2, "finite-sample"), (2.01, "refuted")])
def test_two_targets_at_one_point_refute_their_noise_bound(gap, guarantee):
    assert estimate(Design([0, 1]), [0, 0], [0.3, 0.3], [0, gap], **BOUNDS).guarantee == guarantee


@given(st.integers(0, 99), st.sampled_from([-1, 1]), st.sampled_from(["unit", "std", "none"]))
def test_true_bounds_are_never_refuted_however_tight(seed, sign, scale):
    rng = np.random.default_rng(seed)
    points, homes = rng.integers(0, 7, (80, 2)) * [1, 30], rng.integers(0, 2, 80)
    design = StratifiedDesign(points, homes, 2, scale=scale)
    means = sign * 4 * np.square(design.scaled(points)).sum(axis=1) + 1000 * homes
    donors, targets = means + rng.choice([-1, 1], (2, 80))
    result = estimate(design, donors, points, targets, exact=homes, **BOUNDS)
    assert result.guarantee == "finite-sample"


def test_the_demos_bounds_on_the_villages_are_refuted_first_thing(real_data):
    columns = {"outcome": "consumption", "covariates": ["log_population", "female_share"]}
    file = real_data / "smartcards_villages.csv"
    result = fit(file, treatment="treated", cells=5, blocks=40, **columns, **BOUNDS)
    assert result.guarantee == "refuted"
    assert result.certified.sum() >= 24
    assert result.summary().startswith("Refuted")
