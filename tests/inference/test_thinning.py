import numpy as np
import pytest

from fastdme import Design, choose_blocks, quantile_cells, simulate
from fastdme._inference import blocks, thinning
from fastdme._inference.matched import Grouping, measure
from fastdme._inference.matcher import MatchOptions
from fastdme._inference.sampling import Sampling, as_sampling

PEOPLE = simulate(6000, 12_000)
CELLS = quantile_cells(PEOPLE.targets, 2)


@pytest.fixture
def small_samples(monkeypatch):
    monkeypatch.setattr(thinning, "MOST_SITES", 3000)
    monkeypatch.setattr(thinning, "SAMPLE", 2000)


@pytest.mark.parametrize("clusters", [None, 4000])
def test_a_sample_gives_the_exposure_of_the_whole_groups(small_samples, clusters):
    codes = [clusters and np.arange(size) % clusters for size in (6000, 12_000)]
    design, sampling = Design(PEOPLE.donors, 2), as_sampling(*codes, None, 6000, 12_000)
    sample = thinning.thin(PEOPLE.targets, Grouping(CELLS), sampling)
    part, _ = measure(design, sample.targets, sample.grouping, MatchOptions(), sample.sampling)
    whole, _ = measure(design, PEOPLE.targets, Grouping(CELLS), MatchOptions(), sampling)
    widened = thinning.whole_exposure(part, sample.rates[part.labels])
    assert part.exposure.squares.mean() > 1.2 * whole.exposure.squares.mean()
    for name in ("loss", "squares", "size"):
        expected = getattr(whole.exposure, name).mean()
        assert getattr(widened, name).mean() == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("groups", [None, CELLS, np.arange(12_000) % 3000])
def test_the_sample_does_not_depend_on_the_order_of_the_rows(small_samples, rng, groups):
    order = rng.permutation(12_000)
    shuffled = Grouping(None if groups is None else groups[order])
    first = thinning.thin(PEOPLE.targets, Grouping(groups), Sampling())
    assert len(first.targets) == pytest.approx(2000, rel=0.2)
    second = thinning.thin(PEOPLE.targets[order], shuffled, Sampling())
    np.testing.assert_array_equal(first.targets, second.targets)


@pytest.mark.parametrize("inequality", ["paper", "joint"])
def test_strides_and_a_sample_end_within_a_step_of_the_full_search(
    request, monkeypatch, inequality
):
    options = {"groups": CELLS, "curvature": 8, "donor_noise": 1, "inequality": inequality}
    full = choose_blocks(PEOPLE.donors, PEOPLE.targets, **options)
    request.getfixturevalue("small_samples")
    monkeypatch.setattr(blocks, "MOST_DONORS", 3000)
    assert 1 / 1.6 < choose_blocks(PEOPLE.donors, PEOPLE.targets, **options) / full < 1.6
