import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.optimize import linprog

import fastdme

ROLES = {"outcome": "outcome", "treatment": "treated", "covariates": ["x1", "x2"]}
PEOPLE = fastdme.simulate(300, 60)
TABLE = PEOPLE.to_frame()
LINE = {"x": [0, 4, 1, 3], "arm": [1, 1, 0, 0], "y": [0, 8, 1, 1], "name": ["a", "b", "c", "d"]}
ON_LINE = {"outcome": "y", "treatment": "arm", "covariates": "x"}


def test_fit_is_a_design_and_an_estimate():
    layout = {"scale": "std", "partition": "random", "seed": 3}
    options = PEOPLE.bounds | {"alpha": 0.1, "min_blocks": 2}
    expected = fastdme.estimate(
        fastdme.Design(PEOPLE.donors, 4, **layout),
        PEOPLE.donor_outcomes,
        PEOPLE.targets,
        PEOPLE.target_outcomes,
        groups=fastdme.quantile_cells(PEOPLE.targets, 2),
        **options,
    )
    result = fastdme.fit(TABLE, **ROLES, blocks=4, cells=2, **layout, **options)
    pd.testing.assert_frame_equal(result.to_frame(), expected.to_frame(), check_exact=True)


def test_two_tables_of_any_kind_give_the_result_of_one(tmp_path):
    TABLE[TABLE.treated == 1].to_stata(tmp_path / "donors.dta")
    targets = pl.from_pandas(TABLE[TABLE.treated == 0][["x2", "outcome", "x1"]])
    roles = ROLES | {"treatment": None}
    split = fastdme.fit(tmp_path / "donors.dta", targets=targets, **roles, blocks=3)
    np.testing.assert_array_equal(split.effect, fastdme.fit(TABLE, **ROLES, blocks=3).effect)


def test_ids_survive_rows_that_are_left_out():
    table = pd.DataFrame(LINE).assign(y=[0, 8, None, 1])
    result = pickle.loads(pickle.dumps(fastdme.fit(table, **ON_LINE, id="name")))
    assert result.to_frame(per="target")[["name", "effect"]].values.tolist() == [["d", 5.0]]
    assert result.donor_weights(0)["name"].tolist() == ["b", "a"]
    assert "1 row (targets missing y)" in result.summary()


def test_collected_donors_join_their_block_on_the_old_scale():
    table = LINE | {"school": ["north", "north", None, None]}
    new = {"x": [2, 9], "y": [10, 0], "block_label": ["north", "north"]}
    result = fastdme.fit(table, **ON_LINE, block_column="school", collected=new)
    np.testing.assert_allclose(result.effect, [5 - 1, 9 - 1])
    np.testing.assert_allclose(result.loss, [1 / 16, 1 / 16])
    with pytest.raises(ValueError, match="no block 'south'; the blocks are 'north'"):
        fastdme.fit(
            table, **ON_LINE, block_column="school", collected=new | {"block_label": ["south"] * 2}
        )


def test_own_weights_come_as_a_matrix_or_a_table_of_ids():
    pairs = {"target": ["c", "c"], "donor": ["b", "a"], "weight": [0.25, 0.75]}
    for weights in (pairs, [[0.75, 0.25], [0, 0]]):
        result = fastdme.fit(LINE, **ON_LINE, id="name", weights=weights)
        np.testing.assert_array_equal(result.effect, [1, np.nan])
    with pytest.raises(ValueError, match="'d', which is not the name of a donor"):
        fastdme.fit(LINE, **ON_LINE, id="name", weights=pairs | {"donor": ["a", "d"]})


def test_automatic_blocks_ignore_outcomes(rng):
    options = ROLES | {"blocks": "auto", "cells": 2, "curvature": "estimate"}
    counts = [
        fastdme.fit(table, **options, outcome_range="observed").design.n_blocks
        for table in (TABLE, TABLE.assign(outcome=1e6 * rng.random(len(TABLE))))
    ]
    cells = fastdme.quantile_cells(PEOPLE.targets, 2)
    assert counts == [fastdme.choose_blocks(PEOPLE.donors, PEOPLE.targets, groups=cells)] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"treatment": None}, "there are no targets"),
        ({"groups": "name", "cells": 2}, "not both"),
        ({"groups": [0, 1]}, "groups must be the name of a column"),
        ({"blocks": "name"}, "block_column="),
        ({"blocks": 1, "block_column": "name"}, "not both"),
        ({"outcome_range": (0, 5), "id": "name"}, "name b has 8"),
    ],
)
def test_options_that_conflict_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fastdme.fit(LINE, **ON_LINE | options)


def test_importing_loads_no_table_or_figure_library():
    heavy = "{'pandas', 'matplotlib', 'pyarrow', 'python_calamine', 'xlsxwriter'}"
    code = f"import sys, fastdme, fastdme._cli; print({heavy} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("name", "outcome", "covariates"),
    [
        ("smartcards_villages.csv", "consumption", ["log_population", "female_share"]),
        ("balsakhi_pupils.csv", "post_score", ["pre_math", "pre_verbal"]),
    ],
)
def test_the_loss_on_real_files_is_the_optimum_of_highs(real_data, name, outcome, covariates):
    roles = {"outcome": outcome, "treatment": "treated", "covariates": covariates}
    result = fastdme.fit(real_data / name, **roles, blocks=40, cells=5, at="centroids")
    design = result.design
    donors = design.scaled(design.donors)
    for cell in np.flatnonzero(result.covered)[::5]:
        optima = []
        for block in range(40):
            offsets = donors[design.labels == block] - design.scaled(result.centroid[[cell]])
            constraints = np.vstack([np.ones(len(offsets)), offsets.T])
            optima.append(linprog((offsets**2).sum(axis=1), A_eq=constraints, b_eq=[1, 0, 0]).fun)
        assert result.loss[cell] == pytest.approx(np.mean(optima), abs=1e-9)
    assert result.covered.sum() > 10


def test_the_effect_on_the_treated_has_its_usual_sign_and_the_report_names_the_arms():
    table = {"x": [0, 2, 1], "treated": [0, 0, 1], "y": [0, 0, 5]}
    roles = {"outcome": "y", "treatment": "treated", "covariates": "x"}
    on_treated, swapped = (
        fastdme.fit(table, **roles, effect_on="treated"),
        fastdme.fit(table, **roles, treated=0),
    )
    assert (on_treated.effect, on_treated.innovate, swapped.effect) == (5, True, -5)
    assert "Donors are the rows that 'treated' marks as controls" in on_treated.summary()
    assert "Donors are the rows with treated = 0" in swapped.summary()


@pytest.mark.parametrize("inequality", ["paper", "joint"])
def test_stacking_a_table_is_refused_or_with_clusters_changes_no_radius(inequality):
    once = fastdme.simulate(60, 40).to_frame().assign(person=range(100))
    options = {"outcome": "outcome", "treatment": "treated", "covariates": ["x1", "x2"]}
    options |= {"id": "person", "cells": 2, "curvature": 8, "outcome_range": (-20, 20)}
    stacked = pd.concat([once] * 20)
    with pytest.raises(ValueError, match='give clusters="person"'):
        fastdme.fit(stacked, **options)
    found = fastdme.fit(stacked, clusters="person", inequality=inequality, **options)
    np.testing.assert_allclose(
        found.radius, fastdme.fit(once, inequality=inequality, **options).radius
    )


def test_groups_that_donors_are_not_matched_on_get_a_warning_and_exact_repairs_them(real_data, rng):
    villages = pd.read_csv(real_data / "smartcards_villages.csv").query("treated == 1")
    options = {"outcome": "consumption", "covariates": ["log_population", "female_share"]}
    options |= {"treatment": "treated", "groups": "district", "blocks": 3, "curvature": 0}
    placebos = [villages.assign(treated=rng.integers(0, 2, len(villages))) for _ in range(20)]
    with pytest.warns(UserWarning, match='Give exact="district"'):
        assert fastdme.fit(placebos[0], **options).normal_interval().excludes_zero.mean() >= 0.5
    found = [fastdme.fit(each, exact="district", **options) for each in placebos]
    assert not found[0].source.warnings
    assert np.mean([each.normal_interval().excludes_zero for each in found]) < 0.09


def test_groups_that_follow_from_a_covariate_get_no_warning():
    table = fastdme.simulate(60, 40).to_frame().assign(band=lambda rows: rows.x1 > 0.5)
    roles = {"outcome": "outcome", "treatment": "treated", "covariates": ["x1", "x2"]}
    assert not fastdme.fit(table, groups="band", **roles).source.warnings


def test_the_settings_of_a_file_are_options_of_fit(tmp_path):
    path, roles = tmp_path / "old.csv", {"outcome": "y", "treatment": "t", "covariates": "рост"}
    path.write_bytes("рост,t,y\n0,1,0\n4,1,8\n1,0,0\n".encode("cp1251"))
    assert fastdme.fit(path, encoding="cp1251", **roles).effect == 2
    with pytest.raises(ValueError, match="encoding= can only say how to read a file"):
        fastdme.fit(pd.read_csv(path, encoding="cp1251"), encoding="cp1251", **roles)
    with pytest.raises(TypeError, match="did you mean encoding="):
        fastdme.fit(path, encodng="cp1251", **roles)
