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


PEOPLE = {
    "arm": [1, 1, 1, 0, 0, 0],
    "x": [1, 2, 3, 4, 5, 6],
    "school": ["1", "2", "", "2", "b", "b"],
    "sex": ["male", "female", "male", "female", "NA", "male"],
    "wt": [None, None, None, 2.5, 1, None],
}


def people(table=PEOPLE, **options):
    return read_sample(table, **{"covariates": "x", "treatment": "arm"} | options)


def test_a_cluster_has_one_label_in_both_arms():
    sample = people(clusters="school")
    assert sample.donors.clusters.tolist() == ["1", "2"]
    assert sample.targets.clusters.tolist() == ["2", "b", "b"]
    assert sample.left_out == (("donors missing school", 1),)


def test_only_targets_need_survey_weights():
    sample = people(survey_weights="wt")
    assert sample.targets.survey_weights.tolist() == [2.5, 1]
    assert sample.left_out == (("targets missing wt", 1),)
    with pytest.raises(ValueError, match="row 3, column 'wt' has -9, but a survey weight"):
        people(PEOPLE | {"wt": [1, 1, 1, -9, 1, 1]}, survey_weights="wt")


def test_a_covariate_of_text_joins_the_exact_columns():
    sample = people(covariates=["sex", "x"], exact="school")
    assert (sample.covariates, sample.exact) == (("x",), ("school", "sex"))
    assert sample.donors.strata.tolist() == ["school=1, sex=male", "school=2, sex=female"]
    assert sample.targets.strata.tolist() == ["school=2, sex=female", "school=b, sex=male"]
    assert sample.notes == ("'sex' holds text, so it was matched exactly: 'male', 'female'.",)


def test_an_exact_column_is_not_also_interpolated():
    sample = people(PEOPLE | {"k": [1, 2] * 3}, covariates=["k", "x"], exact=["k"])
    assert sample.covariates == ("x",)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": ["x", "sex"]}, "nothing is matched exactly here"),
        ({"covariates": "sex", "exact": ()}, "one must be numeric"),
        ({"exact": "arm"}, "'arm' is named twice"),
    ],
)
def test_text_that_cannot_be_matched_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        people(**options)


def test_measurements_with_units_are_not_taken_for_categories():
    table = {"x": range(30), "mass": [f"{i} kg" for i in range(30)]}
    with pytest.raises(ValueError, match="'0 kg', with 30 values in 30 rows"):
        read_sample(table, covariates=["x", "mass"], exact=())


def test_repeated_ids_need_clusters():
    with pytest.raises(ValueError, match=r"2 targets have the school .b.,.*clusters=.school"):
        people(id="school")
    assert people(id="school", clusters="school").targets.ids.tolist() == ["2", "b", "b"]


def test_ids_in_both_arms_are_pointed_out():
    assert "3 value(s) of 'n'" in people(PEOPLE | {"n": [1, 2, 3] * 2}, id="n").notes[0]


def test_a_year_names_a_column():
    sample = read_sample({1989: [1, 2], 1990: [3, 4]}, covariates=1989, outcome=1990)
    assert sample.donors.outcomes.tolist() == [3, 4]
