"""Studies without a mesh, with rules of one's own, and at the limit of memory."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np
import pytest

import fastdme
from fastdme import _memory, kernels
from tests.studies.cases import designs, plans, same_bits


def anywhere(state, stream):
    block = state.blocks[int(kernels.uniform(stream) * len(state.blocks))]
    return block, kernels.random_point(state, block, stream)


def in_twelve_dimensions(rng):
    return rng.random((600, 12)), rng.uniform(0.45, 0.55, (5, 12))


def test_every_rule_is_studied_with_many_covariates_and_a_search_is_named(rng):
    donors, targets = in_twelve_dimensions(rng)
    design, rules = fastdme.Design(donors, 2), ["geometric", "random", "targeted", "minimax"]
    options = {"rules": [*rules, "random-simplex"], "steps": 2, "replications": 2}
    fixed = plans(design=design, targets=targets, **options)
    for study in (fixed, designs(draw=in_twelve_dimensions, **options)):
        assert "For geometric, minimax, random-simplex: Approximate" in study.summary()
    for rule, paths in fixed.paths.items():
        grown = fixed.plan(rule, 1).design
        assert paths[-1, -1] == pytest.approx(4 * grown.match(targets).loss.max())


@pytest.mark.processes
def test_ones_own_rule_has_the_same_bits_however_it_is_run(tmp_path):
    options = {"rules": [numba.njit(anywhere)], "replications": 30}
    study = plans(threads=1, **options)
    assert len(np.unique(study.paths["anywhere"], axis=0)) > 2
    shards = [plans(shard=(part, 2), checkpoint=tmp_path, **options) for part in (1, 2)]
    others = [fastdme.merge(shards), plans(checkpoint=tmp_path, **options)]
    options["rules"] = [anywhere]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        others += [plans(**options), plans(executor=pool, **options)]
    assert all(same_bits(study, other) for other in others)


def test_a_mesh_that_cannot_fit_is_refused_before_it_is_built_and_the_remedy_works(
    rng, monkeypatch
):
    design = fastdme.Design(rng.random((200_000, 2)), np.arange(200_000) % 400)
    options = {"design": design, "targets": [[0.5, 0.5]], "rules": ["random"], "replications": 2}
    monkeypatch.setattr(_memory, "available_bytes", lambda: 70 * 10**6)
    monkeypatch.delattr("fastdme._design.geometry.build_mesh")
    with pytest.raises(ValueError, match=r"70 MB is available.*mesh=False"):
        plans(**options)
    start = plans(mesh=False, **options).paths["random"][0, 0]
    assert start == pytest.approx(4 * design.match([[0.5, 0.5]]).loss[0])
