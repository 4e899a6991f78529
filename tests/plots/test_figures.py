"""What each figure shows, read back from its axes."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fastdme
from fastdme import plots
from fastdme.plots import _sets

SQUARE = fastdme.Design([[0, 0], [1, 0], [0, 1], [1, 1]])
KITE = fastdme.Design([[-2, 0], [2, 0], [0, 1], [0, -1]], scale="none")


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def result():
    """Effects of 3, -3 and 0.5 at the centre, where the bias bound is 1 and the radius is 2."""
    noise = 1 / np.sqrt(2 * np.log(4 / 0.05))
    # Outcomes so far apart at one very point would refute the noise bound.
    targets = [[0.5, 0.5 + 1e-9 * step] for step in range(3)] + [[2, 2]]
    bounds = {"curvature": 4, "donor_noise": 0, "target_noise": noise}
    return fastdme.estimate(SQUARE, [0] * 4, targets, [-3, 3, -0.5, 0], groups=[*"abcd"], **bounds)


def labelled(ax, start):
    (artist,) = [each for each in ax.get_children() if str(each.get_label()).startswith(start)]
    return artist


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def bars(ax, start):
    return np.array(labelled(ax, start).get_segments())[:, :, 0]


def celled(effects=(-3, 0.5, 2, 3), **options):
    """Four cells of one target each, cut at 0.5 and 0.7."""
    targets = [[0.25, 0.25], [0.25, 0.75], [0.5, 0.25], [0.5, 0.75]]
    options = {"curvature": 8, "donor_noise": 0, "target_noise": 0} | options
    return fastdme.estimate(SQUARE, [0] * 4, targets, -np.array(effects), cells=2, **options)


def test_a_triangulation_shows_the_delaunay_edges(ax):
    assert plots.triangulations(KITE, axes=ax)[0] is ax
    edges = {frozenset(map(tuple, segment)) for segment in ax.collections[0].get_segments()}
    assert len(edges) == 5
    assert frozenset({(0, 1), (0, -1)}) in edges


def test_the_panels_run_from_the_finest_block_to_the_coarsest():
    widths = [5, 1, 7, 3, 2, 6, 4]
    design = fastdme.Design(np.r_[np.zeros(7), widths], np.tile(np.arange(7), 2))
    panels = plots.triangulations(design, axes=Figure().subplots(1, 4))
    assert [each.get_title() for each in panels] == ["Block 1", "Block 3", "Block 0", "Block 2"]


def test_an_outlying_donor_does_not_shrink_the_mesh(rng, ax):
    plots.triangulations(fastdme.Design([*rng.random((200, 2)), [0.5, 50]]), axes=ax)
    assert ax.get_ylim()[1] < 2
    assert legend(ax)[1] == "donors (1 out of view)"


def test_additions_are_numbered_in_order(ax):
    plan = fastdme.plan_collection(KITE, steps=3, curvature=1)
    plots.refinement(plan, axes=ax)
    assert [text.get_text() for text in ax.texts] == ["1", "2", "3"]
    np.testing.assert_array_equal([text.xy for text in ax.texts], plan.points)
    assert legend(ax) == ["Delaunay edges", "donors", "new donors, by step"]


def test_the_decision_map_sorts_groups_into_their_kinds(result, ax):
    assert plots.decision_map(result, ax=ax) is ax
    assert legend(ax)[1:] == [
        "innovate, certified (1)",
        "status quo, certified (1)",
        "leans to innovate, uncertified (1)",
        "not covered (1)",
    ]
    assert labelled(ax, "not covered").get_offsets().tolist() == [[2, 2]]


def test_sorted_effects_show_both_radii_and_the_wrong_decisions(result, ax):
    plots.sorted_effects(result, [2, -2, -0.1, 0], ax=ax)
    assert labelled(ax, "estimate, right").get_offsets().tolist() == [[-3, 1], [3, 3]]
    assert labelled(ax, "estimate, wrong").get_offsets().tolist() == [[0.5, 2]]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "c", "a"]
    for name, radius in (("bias bound", 1), ("finite-sample", 2)):
        np.testing.assert_allclose(bars(ax, name), np.add.outer([-3, 0.5, 3], [-radius, radius]))


def test_a_one_sided_radius_is_drawn_toward_zero_only(ax):
    found = celled(inequality="joint")
    plots.sorted_effects(found, ax=ax)
    expected = [[-3, -3 + found.radius[0]], [0.5 - found.radius[1], 0.5]]
    np.testing.assert_allclose(bars(ax, "finite-sample radius (joint, one-sided)")[:2], expected)
    assert ax.get_yticklabels()[0].get_text() == "0     < 0.5       < 0.7     "
    assert ax.texts[0].get_text() == "cell  x1          x2        "


def test_long_names_leave_room_for_the_bars():
    names = ["a" * 200 + end for end in "12"]
    found = fastdme.estimate(SQUARE, [0] * 4, [[0.2, 0.2], [0.5, 0.5]], [1, 0], groups=names)
    ax = plots.sorted_effects(found, ax=Figure(layout="constrained").subplots())
    ax.figure.draw_without_rendering()
    assert ax.get_position().width > 0.4
    assert [label.get_text()[-1] for label in ax.get_yticklabels()] == ["1", "2"]


def test_an_approximate_radius_is_not_called_finite_sample():
    left, right = Figure().subplots(1, 2)
    found = celled(donor_noise=None, target_noise=None, outcome_range="observed")
    assert "approximate radius" in legend(plots.sorted_effects(found, ax=left))
    assert plots.decision_map(found, ax=right).get_title().startswith("Approximate")


def test_refuted_bounds_certify_nothing_in_any_figure():
    people = fastdme.simulate(200, 100)
    data = people.donor_outcomes, people.targets, people.target_outcomes
    false = {"curvature": 0, "donor_noise": 0.01, "target_noise": 0.01}
    found = fastdme.estimate(fastdme.Design(people.donors), *data, cells=2, **false)
    assert found.certified.any()
    for draw in (plots.decision_map, plots.sorted_effects, plots.certified_share):
        ax = draw(found, ax=Figure().subplots())
        assert "refute" in ax.get_title()
        assert not any(", certified" in text or "radius" in text for text in legend(ax))


def test_cells_are_drawn_with_their_borders_in_the_users_units(ax):
    plots.decision_map(celled(), ax=ax)
    assert (ax.get_xticks().tolist(), ax.get_yticks().tolist()) == ([0.5], [0.7])
    numbers = {text.get_text(): text.xy for text in ax.texts}
    np.testing.assert_allclose([numbers["0"], numbers["3"]], [[0.25, 0.7], [0.5, 0.75]])
    ((x, y),) = labelled(ax, "status quo, certified").get_offsets()
    assert x < 0.5
    assert y < 0.7


def test_the_surface_shows_each_cells_effect_and_hatches_the_doubtful(ax):
    plots.effect_surface(celled(), ax=ax)
    assert ax.collections[0].get_array().tolist() == [-3, 0.5, 2, 3]
    (hatched,) = labelled(ax, "zero is within").get_paths()
    assert hatched.contains_point((0.3, 0.72))


@pytest.mark.parametrize("cells", [None, 3])
def test_noise_alone_leaves_the_surface_pale(ax, cells):
    people = fastdme.simulate(2000, 900, effect_slope=0, curvature=0)
    data = people.donor_outcomes, people.targets, people.target_outcomes
    plots.effect_surface(
        fastdme.estimate(fastdme.Design(people.donors, 5), *data, cells=cells), ax=ax
    )
    tiles = ax.collections[0]
    assert len(tiles.get_array()) <= 36
    assert np.abs(tiles.norm(tiles.get_array()) - 0.5).mean() < 0.15


def test_strata_have_figures_of_their_results_but_not_of_their_blocks(tmp_path):
    table = fastdme.simulate(200, 40).to_frame().assign(sex=["f", "m"] * 120)
    found = fastdme.fit(table, outcome="outcome", treatment="treated", covariates=["x1", "sex"])
    written, skipped = _sets.save(_sets.of_estimate(found), tmp_path, form="pdf")
    assert skipped.keys() == {"triangulations", "loss_map"}
    assert [path.read_bytes()[:4] for path in written] == [b"%PDF"] * 4


def test_the_certified_share_falls_at_the_breakdown_curvatures(result, ax):
    plots.certified_share(result, ax=ax)
    for curve, limits in (("in this sample", [8, 8, 0]), ("in large samples", [12, 12, 2])):
        curvature, share = labelled(ax, curve).get_data()
        np.testing.assert_allclose(share, (curvature[:, None] < limits).mean(axis=1))


def test_the_frontier_is_where_the_effect_is_zero(result, ax):
    plots.effect_surface(result, lambda x: x[:, 0] + 2 * x[:, 1] - 1.5, ax=ax)
    (frontier,) = [each for each in ax.collections if hasattr(each, "levels")]
    np.testing.assert_allclose(frontier.get_paths()[0].vertices @ [1, 2], 1.5)


def test_the_loss_map_marks_the_worst_point_and_target(ax):
    plots.loss_map(SQUARE, [[0.5, 0], [0, 0], [3, 3]], ax=ax)
    np.testing.assert_allclose(labelled(ax, "worst point: 0.5").get_offsets(), 0.5, atol=1e-3)
    assert labelled(ax, "worst target: 0.25").get_offsets().tolist() == [[0.5, 0]]


def test_the_loss_has_one_scale_before_and_after_a_plan():
    plan = fastdme.plan_collection(SQUARE, steps=1, curvature=2)
    drawings = _sets.of_plan(SQUARE, plan, None)
    for name in ("loss_before", "loss_after"):
        surface = drawings[name](Figure()).collections[0]
        assert surface.get_clim() == pytest.approx((0, 0.5), rel=1e-2)  # the centre's loss


def test_the_site_map_numbers_the_chosen_sites_at_their_own_places(ax):
    sites = [[0.01, 0.01], [0.5, 0.5], [0.99, 0.01]]
    plan = fastdme.plan_collection(SQUARE, steps=1, curvature=1, candidates=sites, costs=[7] * 3)
    plots.site_map(plan, pd.DataFrame({"lon": [78, 79, 80], "lat": [15, 17, 16]}), ax=ax)
    assert [(text.get_text(), *text.xy) for text in ax.texts] == [("1", 79, 17)]
    assert (ax.get_xlabel(), ax.get_title()) == ("lon", "geometric: 1 of 3 sites, at a cost of 7")
    with pytest.raises(ValueError, match="a row for every candidate"):
        plots.site_map(plan, sites[:1], ax=ax)
    with pytest.raises(plots.CannotDraw, match="no candidates"):
        plots.site_map(fastdme.plan_collection(SQUARE, steps=1, curvature=1), sites, ax=ax)


def test_a_random_rule_gets_its_median_and_band(ax):
    plots.budget_paths({"random": np.arange(101.0)[:, None] * [1, 1]}, goal=7, ax=ax)
    assert labelled(ax, "random, median").get_ydata().tolist() == [50, 50]
    assert set(labelled(ax, "random, 10").get_paths()[0].vertices[:, 1]) == {10, 90}
    assert list(labelled(ax, "goal").get_ydata()) == [7, 7]


def test_runs_without_a_budget_are_left_out_and_counted(ax):
    plots.budget_paths({"random": [[4, 2], [np.nan, np.nan], [6, 4]]}, ax=ax)
    assert labelled(ax, "random, median of 2 in 3 runs").get_ydata().tolist() == [5, 3]


def test_a_users_text_is_not_read_as_mathematics(ax):
    donors = pd.DataFrame(KITE.donors, columns=[r"$\nonsense$", "US$ or CA$"])
    plots.triangulations(fastdme.Design(donors, ["$a^$"] * 4), axes=ax)
    ax.figure.draw_without_rendering()  # which would fail to parse both as formulas
    assert ax.get_ylabel() == r"US\$ or CA\$"


@pytest.mark.parametrize(
    ("width", "refused"),
    [(1, set()), (2, set()), (3, {"triangulations", "effect_surface", "loss_map"})],
)
def test_each_figure_is_drawn_or_says_why_not(tmp_path, monkeypatch, width, refused):
    monkeypatch.setattr(_sets, "DPI", 20)
    people = fastdme.simulate(200, 40, width)
    design = fastdme.Design(people.donors, 2)
    result = fastdme.estimate(design, people.donor_outcomes, people.targets, people.target_outcomes)
    written, skipped = _sets.save(_sets.of_estimate(result), tmp_path)
    assert skipped.keys() == refused
    assert all("has 3" in reason for reason in skipped.values())
    assert sorted(tmp_path.iterdir()) == sorted(written)
    assert len(written) == 6 - len(refused)


def test_without_coverage_only_the_decision_map_can_show_the_result(ax):
    result = fastdme.estimate(SQUARE, [0] * 4, [[5, 5]], [0])
    assert len(labelled(plots.decision_map(result, ax=ax), "not covered").get_offsets()) == 1
    for draw in (plots.sorted_effects, plots.certified_share, plots.effect_surface):
        with pytest.raises(plots.CannotDraw, match="no group is covered"):
            draw(result, ax=ax)
