"""From columns to donors and targets."""

import pytest

from fastdme._tables.sample import read_sample

TABLE = {"arm": ["a", "b", "c", "a"], "x": [1, 2, 3, 4], "y": [5, 6, 7, 8]}


def test_two_tables_are_matched_by_column_name():
    donors = {"x": [1, 2], "z": [3, 4], "after": [0, 1]}
    targets = {"before": [9], "Z": [6], "X ": [5]}
    sample = read_sample(
        donors, targets=targets, covariates=["x", "z"], outcome="after", target_outcome="before"
    )
    assert sample.targets.points.tolist() == [[5, 6]]
    assert sample.targets.outcomes.tolist() == [9]


def test_a_third_arm_needs_a_choice_and_is_counted():
    with pytest.raises(ValueError, match="choose two arms"):
        read_sample(TABLE, covariates="x", treatment="arm", treated="a")
    sample = read_sample(TABLE, covariates="x", treatment="arm", treated="A", control="c")
    assert sample.donors.ids.tolist() == [0, 3]
    assert sample.targets.ids.tolist() == [2]
    assert sample.left_out == (("in another arm", 1),)


def test_the_untreated_can_be_the_donors():
    table = TABLE | {"arm": [True, False, False, False]}
    assert read_sample(table, covariates="x", treatment="arm", treated=0).targets.ids.tolist() == [
        0
    ]


def test_each_arm_needs_only_its_own_labels():
    table = TABLE | {"arm": [1, 1, 0, 0], "k": ["1", "2", "", ""], "g": ["", "", "10", "9.0"]}
    sample = read_sample(table, covariates="x", treatment="arm", block_column="k", groups="g")
    assert sample.donors.labels.tolist() == [1, 2]
    assert sample.targets.labels.tolist() == [10, 9]
    assert sample.left_out == ()


def test_labels_that_look_alike_are_pointed_out():
    table = TABLE | {"arm": [1, 0, 0, 0], "g": ["", "North", " North", "NORTH"]}
    sample = read_sample(table, covariates="x", treatment="arm", groups="g")
    assert sample.notes == ("In 'g', 'North', 'NORTH' look alike but were kept apart.",)


def test_ids_are_kept_as_they_are():
    ids = ["NA", "1.0", "007", "=A1"]
    assert read_sample(TABLE | {"id": ids}, covariates="x", id="id").donors.ids.tolist() == ids


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": []}, "at least one column"),
        ({"covariates": ["x", "x"]}, "'x' is named twice"),
        ({"covariates": ["x", "X"]}, "the same column"),
        ({"outcome": "x"}, "'x' is named twice"),
        ({"treatment": "arm", "targets": TABLE}, "not both"),
        ({"treated": "a"}, "name it with treatment="),
        ({"treatment": "arm", "treated": "z"}, 'none is treated="z"'),
        ({"treatment": "arm", "treated": "a", "control": "A"}, "must differ"),
    ],
)
def test_roles_that_conflict_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        read_sample(TABLE, **{"covariates": "x"} | options)
