import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import binom

from fastdme import Design, estimate, load, merge, quantile_cells, save, simulate, study_decisions
from fastdme._running.job import stream
from fastdme._simulate import unit_noise

POPULATION = simulate(300, 200, effect_slope=3)
TRUTH = {
    "donor_means": POPULATION.donor_means,
    "target_means": POPULATION.target_means,
    "true_effects": POPULATION.effects,
}
CELLS = quantile_cells(POPULATION.targets, 3)


def estimated(donor_outcomes=TRUTH["donor_means"], outcomes=TRUTH["target_means"], **options):
    options = {"groups": CELLS, **POPULATION.bounds, "donor_noise": 0.5} | options
    design = Design(POPULATION.donors, 8)
    return estimate(design, donor_outcomes, POPULATION.targets, outcomes, **options)


def studied(replications=40, **options):
    return study_decisions(estimated(), replications=replications, **TRUTH | options)


def rows(study):
    return np.column_stack(list(study.measures.values()))


@pytest.mark.parametrize(
    "options", [{}, {"groups": None}, {"at": "centroids"}, {"outside": "project"}]
)
@pytest.mark.parametrize("law", ["extreme", "uniform"])
def test_a_replication_is_an_estimate_on_redrawn_outcomes(options, law):
    study = study_decisions(estimated(**options), replications=3, noise_law=law, seed=5, **TRUTH)
    for replication, row in enumerate(rows(study)):
        generator = stream(5, replication)
        result = estimated(
            POPULATION.donor_means + 0.5 * unit_noise(generator, law, 300),
            POPULATION.target_means + unit_noise(generator, law, 200),
            **options,
        )
        judged = result.evaluate(POPULATION.effects)
        within = np.abs(result.effect - judged.true_effect) <= result.radius
        flags = within, result.certified, judged.wrong, result.certified & judged.wrong
        shares = [flag[result.covered].mean() for flag in flags]
        np.testing.assert_allclose(row, [*shares, judged.mean_compensation], atol=1e-12)


def test_rates_match_the_binomial_law_when_a_false_bound_lets_errors_through():
    # The true effect is −0.05, but a bias of 0.9 that the curvature of 0 denies lifts it to 0.85.
    size, draws = 16, 4000
    bounds = {"curvature": 0, "donor_noise": 0, "target_noise": 1}
    result = estimate(Design([0, 1]), [0, 0], [0.5] * size, [0] * size, **bounds)
    truth = {"target_means": [0] * size, "true_effects": [-0.05] * size}
    study = study_decisions(result, donor_means=[0.85, 0.85], replications=draws, **truth)
    effect, radius = 0.85 - np.linspace(-1, 1, size + 1), np.sqrt(2 * np.log(80) / size)
    events = [abs(effect + 0.05) <= radius, abs(effect) > radius, effect >= 0, effect > radius]
    expected = np.array(events) @ binom.pmf(range(size + 1), size, 0.5)
    frame = study.to_frame()
    errors = np.sqrt(expected * (1 - expected) / draws)
    assert (np.abs(frame["mean"][:4] - expected) < 4 * errors).all()
    np.testing.assert_allclose(frame["standard_error"][[0, 1, 3]], errors[[0, 1, 3]], rtol=0.05)
    assert frame["mean"][4] == pytest.approx(0.05 * frame["mean"][2])
    np.testing.assert_allclose(frame["guaranteed"], [0.95, np.nan, np.nan, 0.05, radius])


def test_with_valid_bounds_every_group_keeps_its_guarantees():
    study = studied(2000, keep_groups=True)
    groups, overall = study.to_frame(per="group"), study.to_frame().set_index("measure")
    assert groups["coverage"].min() >= 0.95
    assert groups["certified_wrong"].max() <= 0.05
    assert groups["wrong"].max() > 0.05
    assert groups["certified"].max() > 0.5
    assert groups["compensation"].max() <= overall["guaranteed"]["compensation"]
    assert groups["certified"].mean() == pytest.approx(overall["mean"]["certified"])
    assert "guaranteed at least 0.95" in " ".join(study.summary().split())


def test_executors_shards_and_longer_studies_give_the_same_bits():
    whole = rows(studied())
    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(rows(studied(executor=pool)), whole)
    assert np.array_equal(rows(merge([studied(shard=(i, 3)) for i in (2, 1, 3)])), whole)
    assert np.array_equal(rows(studied(90, keep_groups=True))[:40], whole)
    assert not np.array_equal(rows(studied(seed=1)), whole)


def test_a_checkpoint_is_extended_but_not_with_other_inputs(tmp_path):
    studied(15, checkpoint=tmp_path / "work")
    assert np.array_equal(rows(studied(checkpoint=tmp_path / "work")), rows(studied()))
    with pytest.raises(ValueError, match="true_effects"):
        studied(checkpoint=tmp_path / "work", true_effects=-POPULATION.effects)


def test_a_study_saves_loads_and_pickles_and_stays_immutable(tmp_path):
    study = studied(keep_groups=True)
    save(study, tmp_path / "study.npz")
    for copy in (load(tmp_path / "study.npz"), pickle.loads(pickle.dumps(study))):
        assert copy.summary() == study.summary()
        assert copy.to_frame(per="group").equals(study.to_frame(per="group"))
        assert not copy.measures["wrong"].flags.writeable
        with pytest.raises(AttributeError):
            copy.replications = 1


def test_one_replication_has_no_standard_error():
    assert studied(1).to_frame()["standard_error"].isna().all()


def test_groups_that_were_not_kept_cannot_be_listed():
    with pytest.raises(ValueError, match="keep_groups=True"):
        studied().to_frame(per="group")


@pytest.mark.parametrize(
    ("name", "value"),
    [("donor_means", [1]), ("true_effects", [np.nan] * 200), ("noise_law", "t"), ("seed", -1)],
)
def test_bad_input_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        studied(**{name: value})


def test_a_result_without_radii_or_decisions_is_refused():
    empty = estimated(weights=np.zeros((200, 300)))
    cases = [(estimated(curvature=None), "without a radius"), (empty, "covers no group")]
    for result, message in [*cases, (empty.design, "must come from estimate")]:
        with pytest.raises(ValueError, match=message):
            study_decisions(result, replications=1, **TRUTH)
