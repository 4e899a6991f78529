import re
from dataclasses import replace

import numpy as np
import pytest

from fastdme import Design, estimate, quantile_cells, simulate
from fastdme._inference import Source


def prose(result):
    return " ".join(result.summary().split())


def test_the_summary_counts_groups_decisions_and_certificates_and_judges_the_budget():
    # Bias bounds of 1 against effects of 2, −3 and ½, then a target that is not covered.
    design = Design([0, 2, 4, 6], scale="none")
    bounds = {"curvature": 2, "donor_noise": 0, "target_noise": 0, "budget": 0.5}
    text = prose(estimate(design, [0] * 4, [1, 3, 3, 5, 9], [-2, 3, 3, -0.5, 0], **bounds))
    assert "3 of 4 groups (4 of 5 targets)" in text
    assert "Innovate in 2 groups; keep the status quo in 1." in text
    assert "2 of 3 covered groups (1 to innovate, 1 to keep)" in text
    assert "the expected cost of a wrong one is at most 1 in" in text
    assert "The budget of 0.5 does not cover that." in text
    assert "not scaled" in text


def test_the_simulators_defaults_cover_most_cells_and_certify_many():
    drawn = simulate()
    data = drawn.donor_outcomes, drawn.targets, drawn.target_outcomes
    cells = quantile_cells(drawn.targets)
    result = estimate(Design(drawn.donors, 40), *data, groups=cells, **drawn.bounds)
    assert result.covered.sum() >= 23
    assert 15 <= result.certified.sum() < 25
    assert not (result.certified & result.evaluate(drawn.effects).wrong).any()


@pytest.mark.parametrize(
    ("large", "blame"),
    [
        ("curvature", "donors that lie far from their targets. Use fewer blocks"),
        ("donor_noise", "the donors' noise. Use more blocks"),
        ("target_noise", "the targets' noise. Use fewer, larger groups"),
        ("slope", "targets that lie outside the donors"),
    ],
)
def test_few_certificates_are_blamed_on_the_largest_term(run, population, cells, large, blame):
    bounds = population.bounds | {large: 1e9}
    assert blame in prose(run(groups=cells, outside="project", **bounds))


def test_the_advised_min_blocks_covers_as_many_targets_as_it_says(run):
    result = run()
    blocks, gained = re.search(r"min_blocks=(\d+) to cover (\d+)", prose(result)).groups()
    assert run(min_blocks=int(blocks)).n_targets.sum() == result.n_targets.sum() + int(gained)


def test_targets_beyond_every_block_are_pointed_to_projection_then_to_the_slope():
    arguments = Design([0, 1]), [0, 0], [5], [0]
    skipped = prose(estimate(*arguments))
    assert "No block surrounds 1 target" in skipped
    assert 'outside="project"' in skipped
    projected = estimate(*arguments, outside="project", curvature=1, outcome_range=(0, 1))
    assert "without `slope`" in prose(projected)
    assert projected.guarantee == "none"


def test_partly_covered_groups_and_ignored_noise_are_disclosed(run, cells):
    text = prose(run(groups=cells))
    assert "speaks for the covered targets only" in text
    assert "it ignores donor and target noise" in text


def test_the_source_gives_names_ids_rows_left_out_and_flags():
    source = Source(
        outcome="income",
        target_ids=np.array(["Kona", "Peru", "Uppal"]),
        id_name="village",
        left_out=(("missing outcome", 1200), ("missing covariate", 0)),
        notes=("A note.",),
        command_line=True,
    )
    result = estimate(Design([0, 1]), [0, 0], [0.5, 0.5, 7], [0, 0, 0])
    text = prose(replace(result, source=source))
    expected = [
        "on income",
        "Left out: 1,200 rows (missing outcome). A note.",
        "Kona (+1)",
        "Uppal",
    ]
    for part in [*expected, "--outside project", "--donor-noise and --target-noise"]:
        assert part in text


def test_a_long_table_is_cut(run):
    assert "... and 390 more groups" in run().summary()


def test_the_summary_counts_what_the_joint_inequality_adds(run, population):
    paper, joint = (run(inequality=each, **population.bounds) for each in ("paper", "joint"))
    gain = joint.certified.sum() - paper.certified.sum()
    assert gain > 0
    assert f"certifies {gain} more" in " ".join(paper.summary().split())


def test_the_summary_gives_the_average_and_its_error_unasked():
    # Each arm's variance is 2, and its mean's 1.
    text = estimate(Design([0, 0]), [5, 7], [0, 0], [0, 2]).summary()
    assert "5 over the 2 covered targets, with standard error 1.41." in text


@pytest.mark.parametrize("bounds", [{}, {"curvature": 8}, {"curvature": 8, "donor_noise": 0}])
@pytest.mark.parametrize("clusters", [None, np.arange(400) // 4])
def test_every_guarantee_names_independence_and_confounding(run, cells, bounds, clusters):
    result = run(groups=cells, target_clusters=clusters, **bounds)
    for report in (result, result.normal_interval()):
        text = " ".join(report.summary().split())
        assert f"different {'units' if clusters is None else 'clusters'} is independent" in text
        assert "no confounding" in text
