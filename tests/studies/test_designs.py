from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastdme
from tests.studies.cases import designs, same_bits


def generator(number):
    return np.random.default_rng(np.random.SeedSequence(0, spawn_key=(number, 0)))


def two_donors(rng):
    return fastdme.Design(rng.random(2), scale="none"), [0.5]


@pytest.fixture(scope="module")
def study():
    return designs()


def test_every_rule_runs_on_the_replications_own_design():
    def draw(rng):
        return fastdme.Design(rng.random((40, 2)), 2)

    shared = {"steps": 3, "curvature": 8, "criterion": "bound"}
    study = designs(draw=draw, n_blocks=None, replications=4, **shared)
    for number in range(4):
        alone = fastdme.compare_plans(
            draw(generator(number)), rules=study.rules, replications=4, **shared
        )
        assert np.array_equal(study.paths["geometric"][number], alone.paths["geometric"][0])
        assert np.array_equal(study.paths["random"][number], alone.paths["random"][number])


def test_designs_that_cover_nothing_are_counted_and_left_out():
    study = designs(draw=two_donors, n_blocks=None, replications=40)
    low, high = np.sort([generator(number).random(2) for number in range(40)]).T
    covered = (low <= 0.5) & (high >= 0.5)
    start = np.where(covered, 4 * (0.5 - low) * (high - 0.5), np.nan)
    np.testing.assert_allclose(study.paths["random"][:, 0], start)
    first = study.to_frame().iloc[0]
    assert (first["runs"], first["mean"]) == (covered.sum(), pytest.approx(np.nanmean(start)))
    assert np.isnan(study.steps_to_goal()["random"]).tolist() == (~covered).tolist()
    assert f"{(~covered).sum()} of the designs covered nothing" in " ".join(study.summary().split())


def test_a_study_of_empty_regions_says_so():
    def apart(rng):
        return fastdme.Design([0, 1, 2, 3], [0, 0, 1, 1])

    study = designs(draw=apart, n_blocks=None, replications=2)
    assert "2 of the designs covered nothing" in " ".join(study.summary().split())
    assert study.to_frame()["mean"].isna().all()


def test_executors_shards_and_resumption_give_the_same_bits(study, tmp_path, small_chunks):
    with ThreadPoolExecutor(2) as pool:
        assert same_bits(designs(executor=pool), study)
    assert same_bits(fastdme.merge([designs(shard=(i, 3)) for i in (1, 2, 3)]), study)
    designs(replications=5, checkpoint=tmp_path)
    assert same_bits(designs(checkpoint=tmp_path), study)


def test_a_checkpoint_of_another_function_is_refused(tmp_path):
    designs(replications=2, checkpoint=tmp_path)
    with pytest.raises(ValueError, match="other donors"):
        designs(draw=lambda rng: fastdme.simulate(61, 20, seed=rng), checkpoint=tmp_path)


def test_a_failure_names_its_replication():
    def fragile(rng):
        if rng.bit_generator.seed_seq.spawn_key == (3, 0):
            raise KeyError("no such village")
        return rng.random((30, 2))

    with pytest.raises(KeyError, match="in replication 3"):
        designs(draw=fragile, criterion="bound")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draw": fastdme.Design([0, 1])}, "draw must be a function"),
        ({"draw": lambda rng: None}, "draw must return"),
        ({"draw": lambda rng: (1, 2, 3)}, "draw must return"),
        ({"draw": lambda rng: np.random.default_rng().random((9, 2))}, "from its argument"),
        ({"draw": two_donors}, "leave out n_blocks"),
        ({"draw": lambda rng: rng.random((9, 2)), "rules": ["targeted"]}, "needs targets"),
        ({"n_blocks": 0}, "n_blocks must be"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        designs(**options)
