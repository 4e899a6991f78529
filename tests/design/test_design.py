"""Checks, scales, partitions and the choice of engine."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastdme import Design

SQUARE = [[0, 0], [1, 0], [0, 1], [1, 1]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"donors": [[0, 0], [1, np.nan]]}, "donors has NaN in row 1, column 1"),
        ({"donors": [[np.inf, 0]]}, "infinity in row 0, column 0"),
        ({"donors": pd.DataFrame({"age": [1, "old"]})}, "'old' in row 1, column 'age'"),
        ({"donors": np.ma.array([1, 2], mask=[0, 1])}, "NaN in row 1"),
        ({"donors": np.empty((0, 2))}, "no donors"),
        ({"donors": [[0, 0], [1]]}, "rectangular"),
        ({"donors": np.zeros((2, 2, 2))}, r"shape \(rows, covariates\)"),
        ({"donors": [1j, 2]}, "real numbers"),
        ({"donors": [0, 1e200]}, "column 0 of donors .* too extreme"),
        ({"blocks": 5}, "only 4 donors"),
        ({"blocks": 0}, "at least 1"),
        ({"blocks": 2.5}, "whole number"),
        ({"blocks": [0, 1]}, "one label for each of 4 rows"),
        ({"blocks": ["a", None, "b", "b"]}, "no label in row 1"),
        ({"scale": "range"}, "scale must be one of 'unit'"),
        ({"partition": "even"}, "partition must be one of"),
        ({"engine": "fast"}, "engine must be one of"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_bad_design_is_refused_with_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        Design(**{"donors": SQUARE} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"targets": [[0, 0, 0]]}, "must have 2 columns"),
        ({"targets": [0.5, 0.5]}, r"write one point as \[\["),
        ({"targets": [[0, 0], [np.nan, 0]]}, "targets has NaN in row 1"),
        ({"targets": [[0, 1e300]]}, "row 0, column 1, too far"),
        ({"outcomes": [1, 2]}, r"outcomes must have shape \(4,\)"),
        ({"outcomes": [1, 2, np.nan, 4]}, "outcomes has NaN in row 2"),
        ({"min_blocks": 3}, "blocks is only 2"),
        ({"min_blocks": 1, "outside": "project"}, "leave out min_blocks"),
        ({"outside": "nearest"}, "outside must be one of"),
        ({"threads": 0}, "threads"),
    ],
)
def test_a_bad_match_is_refused_with_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        Design(SQUARE, 2).match(**{"targets": SQUARE} | arguments)


@pytest.mark.parametrize(("scale", "loss"), [("none", 4), ("unit", 1 / 4), ("std", 1)])
def test_the_loss_is_in_scaled_units(scale, loss):
    assert Design([10, 14], scale=scale).match([12]).loss[0] == pytest.approx(loss)


def test_labels_are_numbered_in_sorted_order():
    design = Design(SQUARE, ["west", "east", "west", "north"])
    assert design.labels.tolist() == [2, 0, 2, 1]
    assert design.block_labels.tolist() == ["east", "north", "west"]


@pytest.mark.parametrize("partition", ["balanced", "random"])
def test_a_partition_is_even_seeded_and_blind_to_row_order(rng, partition):
    donors, order = rng.random((103, 2)), rng.permutation(103)
    labels = Design(donors, 10, partition=partition).labels
    assert sorted(np.bincount(labels)) == [10] * 7 + [11] * 3
    assert_array_equal(Design(donors[order], 10, partition=partition).labels, labels[order])
    assert (Design(donors, 10, partition=partition, seed=1).labels != labels).any()


def test_a_balanced_partition_gives_each_block_a_donor_of_each_stratum(rng):
    assert (np.sort(Design(np.arange(60), 6).labels.reshape(10, 6)) == np.arange(6)).all()


@pytest.mark.parametrize(
    ("file", "covariates"),
    [
        ("smartcards_villages.csv", ["log_population", "female_share"]),
        ("smartcards_villages.csv", ["lat", "lon"]),
        ("balsakhi_pupils.csv", ["pre_math", "pre_verbal"]),
    ],
)
def test_a_balanced_partition_covers_more_than_a_random_one(real_data, file, covariates):
    table = pd.read_csv(real_data / file)
    donors, targets = (table.loc[table.treated == arm, covariates] for arm in (1, 0))

    def covered(partition):
        designs = [Design(donors, 40, partition=partition, seed=seed) for seed in range(5)]
        return sum(design.match(targets).covered.sum() for design in designs)

    assert covered("balanced") > covered("random")


def test_frames_are_matched_by_column_name():
    design = Design(pd.DataFrame(SQUARE, columns=["a", "b"]))
    targets = pd.DataFrame({"note": ["x"], "b": [0.25], "a": [0.5]})
    assert design.match(targets, [0, 0, 1, 1]).prediction[0] == pytest.approx(0.25)
    with pytest.raises(ValueError, match="one column named 'a'"):
        design.match(targets.drop(columns="a"))


def test_designs_and_matches_are_immutable_also_after_pickling(rng):
    design, targets = Design(rng.random((40, 2)), 2, scale="std"), rng.random((9, 2))
    copy, match = pickle.loads(pickle.dumps((design, design.match(targets))))
    assert_array_equal(copy.match(targets).loss, match.loss)
    for array in (copy.donors, copy.labels, copy.spread, match.loss):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError):
        copy.scale = "none"


def test_added_donors_may_lie_outside_and_keep_the_scale():
    design = Design([0, 2])
    larger = design.add([6, 2], blocks=0)
    assert_allclose(larger.match([4]).loss, 1)
    assert_allclose(larger.weights([2]).toarray(), [[0, 0.5, 0, 0.5]])
    assert not design.match([4]).covered[0]
    with pytest.raises(ValueError, match="block numbers from 0 to 0"):
        design.add([1], blocks=[1])


def test_an_enormous_mesh_is_refused_at_once_but_auto_matches(rng):
    donors = rng.random((2000, 12))
    with pytest.raises(ValueError, match=r"simplices; use engine='pivot'"):
        Design(donors, engine="mesh")
    assert Design(donors).match(donors[:1]).loss[0] == 0
