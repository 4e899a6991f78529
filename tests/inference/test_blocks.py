import numpy as np
import pytest

from fastdme import Design, choose_blocks, estimate


def test_the_choice_is_near_the_best_of_every_count(rng):
    donors, targets = rng.random((900, 2)), 0.4 + 0.2 * rng.random((40, 2))
    bounds = {"curvature": 150, "donor_noise": 1}

    def radius(blocks):
        outcomes = np.zeros(900), targets, np.zeros(40)
        return estimate(Design(donors, blocks), *outcomes, target_noise=0, **bounds).radius.mean()

    radii = {blocks: radius(blocks) for blocks in range(1, 31)}
    assert 2 < min(radii, key=radii.get) < 28
    assert radii[choose_blocks(donors, targets, **bounds)] < 1.05 * min(radii.values())


def test_more_noise_asks_for_more_blocks(population, cells):
    options = {"groups": cells, "curvature": 100, "min_coverage": 0}
    counts = [
        choose_blocks(population.donors, population.targets, donor_noise=noise, **options)
        for noise in (0, 2, 100)
    ]
    assert 1 == counts[0] < counts[1] < counts[2]


@pytest.mark.parametrize("share", [0.7, 0.9, 1])
def test_the_share_of_coverage_asked_for_is_kept(population, share):
    donors, targets = population.donors, population.targets
    count = choose_blocks(donors, targets, curvature=0, donor_noise=1, min_coverage=share)
    kept, most = (Design(donors, blocks).match(targets).covered.sum() for blocks in (count, 1))
    assert kept >= share * most


def test_projected_targets_count_as_covered_only_with_a_slope(population):
    data = population.donors, population.targets
    options = {"curvature": 0, "donor_noise": 1}
    inside = choose_blocks(*data, **options)
    assert choose_blocks(*data, outside="project", **options) == inside
    assert choose_blocks(*data, outside="project", slope=1, **options) > inside


def test_without_bounds_the_choice_does_not_depend_on_units(population):
    donors, targets = population.donors, population.targets
    count = choose_blocks(donors, targets, scale="none")
    assert count > 1
    assert choose_blocks(1024 * donors, 1024 * targets, scale="none") == count


def test_there_are_never_fewer_blocks_than_a_target_needs(population):
    options = {"curvature": 1, "donor_noise": 0, "min_blocks": 5, "min_coverage": 0}
    assert choose_blocks(population.donors, population.targets, **options) == 5


def test_one_block_is_chosen_when_nothing_is_covered(population):
    assert choose_blocks(population.donors, population.targets + 5) == 1


@pytest.mark.parametrize("name", ["curvature", "donor_noise", "alpha", "min_coverage", "slope"])
def test_bad_input_is_named(name):
    with pytest.raises(ValueError, match=name):
        choose_blocks([0, 1], [0.5], **{name: -1})
