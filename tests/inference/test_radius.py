import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from benchmarks.certificates import INEQUALITIES, hardest_case, radius_ratios
from fastdme import Design, estimate

BOUNDS = {"curvature": 3, "donor_noise": 2, "target_noise": 0.5, "alpha": 0.1}


def one_group(size, **options):
    """Targets midway between two donors, which each get half the weight. The loss is 1/4."""
    return estimate(Design([0, 1]), [0, 0], [0.5] * size, [0] * size, **BOUNDS | options)


def test_the_joint_radius_is_one_tail_of_one_sum():
    variance = 2**2 / 2 + 0.5**2 / 100
    expected = 3 / 8 + np.sqrt(2 * np.log(10) * variance)
    assert one_group(100, inequality="joint").radius == pytest.approx([expected])


@pytest.mark.parametrize(
    ("bounds", "reach"), [({"target_noise": 1}, 1), ({"outcome_range": (-1, 1)}, 2)]
)
def test_one_targets_noise_is_bounded_outright_and_by_the_whole_range_if_skewed(bounds, reach):
    options = {"curvature": 0, "donor_noise": 0, "target_noise": None, "alpha": 0.01} | bounds
    assert one_group(1, inequality="joint", **options).radius == pytest.approx([reach])


@given(st.floats(0, 5), st.floats(0, 5), st.floats(1e-6, 0.99), st.integers(1, 40), st.booleans())
def test_the_joint_radius_is_never_longer_than_the_papers(donors, targets, alpha, size, shared):
    options = {"donor_noise": donors, "target_noise": targets, "alpha": alpha}
    if shared:
        options |= {"donor_clusters": [0, 1], "target_clusters": np.arange(size) % 3}
    assert (
        one_group(size, inequality="joint", **options).radius <= one_group(size, **options).radius
    )


def test_a_cluster_is_one_term_even_if_it_holds_donors_and_targets():
    clusters = {"donor_clusters": ["a", "b"], "target_clusters": ["a", "c", "c", "c"]}
    paper = 3 / 8 + np.sqrt(2 * np.log(40)) * (2 * np.hypot(0.5, 0.5) + 0.5 * np.hypot(0.25, 0.75))
    assert one_group(4, **clusters).radius == pytest.approx([paper])
    terms = [2 * 0.5 + 0.5 * 0.25, 2 * 0.5, 0.5 * 0.75]
    joint = 3 / 8 + np.sqrt(2 * np.log(10)) * np.linalg.norm(terms)
    assert one_group(4, inequality="joint", **clusters).radius == pytest.approx([joint])


@pytest.mark.parametrize("inequality", INEQUALITIES)
def test_familywise_divides_alpha_among_the_covered_groups(run, cells, inequality):
    options = {
        "groups": cells,
        "curvature": 8,
        "outcome_range": (-20, 20),
        "inequality": inequality,
    }
    together = run(familywise=True, **options)
    alone = run(alpha=0.05 / together.covered.sum(), **options)
    np.testing.assert_allclose(together.radius, alone.radius)
    assert "at once" in together.summary()


@pytest.mark.parametrize("inequality", INEQUALITIES)
@pytest.mark.parametrize("projected", [{}, {"outside": "project", "slope": 0.1}])
def test_every_inequality_breaks_down_where_it_says(run, cells, inequality, projected):
    options = {"groups": cells, "outcome_range": (-8, 12), "inequality": inequality, **projected}
    options |= {"donor_noise": 1, "target_noise": 1}
    limits = run(alpha=0.5, **options).breakdown_curvature
    group = np.nanargmax(limits)
    below, above = (
        run(curvature=share * limits[group], alpha=0.5, **options) for share in (0.999, 1.001)
    )
    assert (below.certified[group], above.certified[group]) == (True, False)


@pytest.mark.parametrize("size", [1, 4, 25])
def test_the_sharper_cost_bounds_the_exact_cost_of_an_effect_of_any_size(size):
    result = one_group(size, donor_noise=0, inequality="joint")
    bias, spread = 3 / 8, 0.5 / np.sqrt(size)
    effects = np.linspace(0, 3, 30_001)
    # An effect of −τ is decided wrongly once the bias and the mean of `size` coins make up for it.
    heads = np.ceil(size * (1 + (effects - bias) / 0.5) / 2)
    exact = (effects * binom.sf(heads - 1, size, 0.5)).max()
    hoeffding = (effects * np.exp(-((effects - bias).clip(0) ** 2) / (2 * spread**2))).max()
    assert exact <= result.compensation().bound == pytest.approx(hoeffding, rel=1e-6)
    assert result.compensation().bound < one_group(size, donor_noise=0).compensation().bound


@pytest.mark.parametrize("inequality", INEQUALITIES)
@pytest.mark.parametrize("clustered", [False, True])
def test_wrong_certificates_stay_under_alpha_in_the_hardest_case(inequality, clustered):
    """At this alpha some do occur, so a radius that was too short would show."""
    study = hardest_case(inequality, clustered, 200, alpha=0.4)
    rates = study.to_frame(per="group")["certified_wrong"]
    assert 0 < rates.max() <= 0.4


def test_clusters_that_are_ignored_do_break_the_promise():
    shared, alone = (
        hardest_case("joint", clustered, 200).to_frame(per="group") for clustered in (True, False)
    )
    spread = shared["effect_standard_error"] * np.sqrt(200)
    assert (alone["radius"] < 1.3 * spread).all()  # where 1.64 spreads would be needed


@pytest.mark.parametrize("name", ["villages", "pupils"])
def test_on_real_files_the_joint_and_betting_radii_are_much_shorter(real_data, name):
    _, joint, betting = radius_ratios(real_data, name)
    assert joint == pytest.approx(0.6, abs=0.05)
    assert betting < 0.3
