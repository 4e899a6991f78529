import pickle

import numpy as np
import pytest

import fastdme
from tests.studies.cases import designs, draw, plans, same_bits

PEOPLE = fastdme.simulate(120, 40, noise=0.3)
DESIGN = fastdme.Design(PEOPLE.donors, 3)
RULES = ["targeted", "random"]


@pytest.mark.parametrize("min_blocks", [None, 1])
@pytest.mark.parametrize("inequality", ["paper", "joint"])
def test_every_step_is_an_estimate_on_that_steps_design(min_blocks, inequality):
    truth = fastdme.Truth(PEOPLE.mean_at, PEOPLE.effect_at, 0.9, 0.4, "extreme", 0.1, inequality)
    options = {"rules": RULES, "replications": 3, "min_blocks": min_blocks}
    study = plans(mean_loss=True, truth=truth, **options)
    covered = DESIGN.match(PEOPLE.targets, min_blocks=min_blocks).covered
    targets, effects = PEOPLE.targets[covered], PEOPLE.effects[covered]
    rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(2, 1)))
    own, noise = np.split(np.sign(rng.uniform(-1, 1, len(targets) + 125)), [len(targets)])
    bounds = {"curvature": 8, "donor_noise": 0.9, "target_noise": 0.4, "alpha": 0.1}
    for rule in RULES:
        plan = study.plan(rule, 2)
        for step in range(6):
            design = DESIGN.add(plan.points[:step], plan.blocks[:step])
            outcomes = PEOPLE.mean_at(design.donors) + 0.9 * noise[: len(design.donors)]
            data = design, outcomes, targets, PEOPLE.target_means[covered] + 0.4 * own
            result = fastdme.estimate(*data, min_blocks=min_blocks, inequality=inequality, **bounds)
            wrong = (result.effect >= 0)[result.membership] != (effects >= 0)
            loss = design.match(targets, min_blocks=min_blocks).loss
            found = [runs[rule][2, step] for runs in study.measures.values()]
            expected = 4 * loss.max(), loss.mean(), np.mean(abs(effects) * wrong)
            assert found == pytest.approx([*expected, result.certified.mean()])
    assert study.measures["compensation"]["random"].any()
    assert study.measures["certified"]["random"].any()


@pytest.mark.parametrize("make", [plans, designs])
def test_measuring_changes_no_budget_and_survives_shards_and_files(make, tmp_path):
    options = {"rules": ["random"], "replications": 6, "mean_loss": True, "truth": PEOPLE}
    study = make(**options)
    assert same_bits(study, make(rules=["random"], replications=6))
    fastdme.save(make(shard=(1, 2), **options), tmp_path / "1.npz")
    merged = fastdme.merge([tmp_path / "1.npz", make(shard=(2, 2), threads=1, **options)])
    assert merged.to_frame().equals(study.to_frame())
    last = study.to_frame().iloc[-1]
    assert last["certified"] == pytest.approx(study.to_frame(per="replication").certified.mean())
    assert "compensation" in study.summary()


def test_a_checkpoint_of_another_truth_is_refused(tmp_path):
    plans(replications=2, truth=PEOPLE, checkpoint=tmp_path)
    with pytest.raises(ValueError, match="other true effects"):
        plans(truth=fastdme.simulate(noise=0.3, effect_slope=1), checkpoint=tmp_path)


@pytest.mark.parametrize("make", [plans, designs])
def test_a_replications_plan_has_its_path(make):
    study = make(replications=9)
    for rule, paths in study.paths.items():
        plan = study.plan(rule, 7)
        assert np.array_equal(plan.budget, paths[min(7, len(paths) - 1)])


def test_a_study_from_elsewhere_needs_its_own_inputs_again():
    study = pickle.loads(pickle.dumps(plans(mean_loss=True)))
    plan = study.plan("random", 150, design=DESIGN, targets=PEOPLE.targets)
    assert 4 * plan.design.worst_case(PEOPLE.targets).upper == pytest.approx(
        study.paths["random"][150, -1]
    )
    with pytest.raises(ValueError, match="give design= and targets= again"):
        study.plan("random")
    with pytest.raises(ValueError, match="other targets"):
        study.plan("random", design=DESIGN, targets=PEOPLE.targets[1:])
    over = fastdme.merge([designs(shard=(i, 2)) for i in (1, 2)])
    assert over.plan("random", 3, draw=draw, n_blocks=2).budget[-1] == over.paths["random"][3, -1]


def test_studies_choose_among_candidates():
    options = {"candidates": PEOPLE.targets, "costs": np.arange(1, 41), "max_cost": 60}
    for study in (plans(rules=RULES, **options), designs(rules=RULES, **options)):
        plan = study.plan("random", 4)
        assert np.array_equal(plan.points, PEOPLE.targets[plan.sites])
        assert 0 < plan.cost[-1] <= 60
        assert "cost at most 60 in all" in " ".join(study.summary().split())
        assert plan.budget[-1] == study.paths["random"][4, -1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": None, "mean_loss": True}, "give targets"),
        ({"truth": PEOPLE.effects}, "truth must be a Truth"),
        ({"truth": fastdme.Truth(lambda x: x, PEOPLE.effect_at, 1, 1)}, "result of mean_at"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        plans(**options)
