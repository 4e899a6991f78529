import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastdme
from fastdme._plans import RULES
from fastdme._running import ledger
from tests.studies.cases import plans, same_bits


@pytest.fixture(scope="module")
def study():
    return plans()


@pytest.fixture(scope="module")
def segment():
    """One donor lands uniformly at u between donors at 0 and 1, and the target is at 1/2.

    The loss becomes |u - 1/2| / 2, so the budget is uniform between 0 and 1, where it started.
    """
    return fastdme.compare_plans(
        fastdme.Design([0, 1]),
        targets=[0.5],
        rules=["random", "geometric"],
        steps=1,
        replications=40_000,
        curvature=8,
    )


@pytest.mark.parametrize("criterion", ["targets", "region", "bound"])
def test_the_first_run_of_each_rule_is_the_plan_of_that_seed(criterion):
    population = fastdme.simulate(90, 30)
    design = fastdme.Design(population.donors, 3)
    shared = {"targets": population.targets, "steps": 4, "curvature": 3, "seed": 7}
    shared |= {"criterion": criterion, "blocks": [0, 2]}
    study = fastdme.compare_plans(design, rules=RULES, replications=3, **shared)
    for rule, paths in study.paths.items():
        budget = fastdme.plan_collection(design, rule=rule, **shared).budget
        assert paths.shape == (3 if rule.startswith("random") else 1, 5)
        np.testing.assert_allclose(paths[0, : len(budget)], budget, rtol=1e-12)


def test_a_plan_that_ends_early_keeps_its_last_budget():
    study = plans(design=fastdme.Design([0, 1]), targets=[0.5], rules="targeted", steps=3)
    np.testing.assert_allclose(study.paths["targeted"], [[1, 0, 0, 0]], atol=1e-15)
    assert study.steps_to_goal(0)["targeted"].tolist() == [1]


def test_estimates_and_their_errors_follow_the_uniform_law(segment):
    row = segment.to_frame(0.3).set_index(["rule", "step"]).loc["random", 1]
    root = np.sqrt(40_000)
    truths = {"mean": (0.5, 1 / 12), "q10": (0.1, 0.09), "q50": (0.5, 0.25), "reached": (0.3, 0.21)}
    for name, (value, variance) in truths.items():
        assert row[name] == pytest.approx(value, abs=4 * variance**0.5 / root)
        # A quantile's error is read off some 120 spacings, so it is itself good to about 9%.
        slack = 0.3 if name.startswith("q") else 0.02
        assert row[f"{name}_se"] == pytest.approx(variance**0.5 / root, rel=slack)


def test_bands_are_the_quantiles_of_each_step(study):
    for rule, band in study.bands([0.25, 1]).items():
        np.testing.assert_allclose(band, np.quantile(study.paths[rule], [0.25, 1], axis=0))


def test_a_fixed_rule_has_no_error_and_a_single_run_an_unknown_one():
    errors = plans(replications=1).to_frame().set_index("rule").filter(like="_se")
    assert (errors.loc["geometric"] == 0).all(axis=None)
    assert errors.loc["random"].isna().all(axis=None)


@given(share=st.floats(0, 1.2))
def test_steps_to_a_goal_are_the_first_that_reach_it(study, share):
    paths = study.paths["random-simplex"]
    goal = share * paths[0, 0]
    slack = 1e-12 * paths[0, 0]
    first = [next((s for s, b in enumerate(path) if b <= goal + slack), np.inf) for path in paths]
    assert study.steps_to_goal(goal)["random-simplex"].tolist() == first
    assert study.steps_to_goal(share=share)["random-simplex"].tolist() == first


def test_the_summary_counts_the_runs_that_never_reach_the_goal(segment):
    never = (segment.paths["random"][:, 1] > 0.3).sum()
    random, geometric = segment.summary(0.3).splitlines()[4:6]
    assert random.split()[-3:] == [f"{never:,}", "over", "1"]
    assert geometric.split()[-3:] == ["yes", "-", "1"]
    assert "goal is 0.5, which is 50% of the start" in " ".join(segment.summary().split())


def test_the_frame_of_runs_numbers_a_shard_as_the_whole_study_does(study):
    whole, part = (each.to_frame(per="replication") for each in (study, plans(shard=(2, 4))))
    assert len(part) == len(part.merge(whole)) == 1 + 2 * 50


@pytest.mark.parametrize("threads", [1, 2])
def test_no_bit_depends_on_threads_or_chunks(study, small_chunks, threads):
    assert same_bits(plans(threads=threads), study)


@pytest.mark.parametrize("threads", [None, 2])
def test_a_pool_of_threads_gives_the_same_bits(study, small_chunks, threads):
    with ThreadPoolExecutor(3) as pool:
        assert same_bits(plans(executor=pool, threads=threads), study)


@settings(max_examples=8)
@given(st.permutations(range(1, 8)), st.integers(1, 7))
def test_shards_merge_in_any_order_to_the_same_bits(study, order, count):
    merged = fastdme.merge(plans(shard=(index, count)) for index in order if index <= count)
    assert merged.shard is None
    assert same_bits(merged, study)


def test_a_replication_depends_on_its_seed_rule_and_number_alone(study):
    longer = plans(replications=300, steps=9, rules=["random"]).paths["random"]
    assert np.array_equal(longer[:200, :6], study.paths["random"])
    assert not np.array_equal(plans(seed=1).paths["random"], study.paths["random"])


def test_memory_is_the_results_and_a_chunk(monkeypatch, study):
    monkeypatch.setattr(ledger, "CHUNK_BYTES", 2**16)
    tracemalloc.start()
    paths = plans(rules=["random"], replications=50_000, threads=1).paths["random"]  # one scratch
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * paths.nbytes


def test_a_study_cannot_be_changed_and_pickles(study):
    copy = pickle.loads(pickle.dumps(study))
    copy.paths.clear()
    assert same_bits(copy, study)
    assert not copy.paths["random"].flags.writeable


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rules": []}, "at least one rule"),
        ({"rules": ["random", "random"]}, "none twice"),
        ({"rules": ["rnd"]}, "rules must be one of"),
        ({"rules": None}, "rules must be one of"),
        ({"rules": ["targeted"], "targets": None}, "needs targets"),
        ({"targets": [[9, 9]]}, "none of the 1 targets is covered"),
        ({"steps": -1}, "steps must be"),
        ({"steps": 10**13}, "of memory"),
        ({"curvature": -1}, "curvature must be"),
        ({"seed": 2**64}, "seed must be less"),
        ({"threads": 0}, "threads must be"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        plans(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"goal": 1, "share": 0.5}, "not both"),
        ({"goal": -1}, "goal must be"),
        ({"quantiles": [10, 90]}, "between 0 and 1"),
        ({"per": "rule"}, "per must be"),
    ],
)
def test_bad_requests_for_a_frame_are_named(study, options, message):
    with pytest.raises(ValueError, match=message):
        study.to_frame(**options)
