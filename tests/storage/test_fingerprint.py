import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastdme
from fastdme._storage.fingerprint import Fingerprint
from tests.studies.cases import designs

SHARD = """
import sys, fastdme
from tests.storage.test_fingerprint import correlated, designs
fastdme.save(designs(draw=correlated, shard=(int(sys.argv[1]), 2)), sys.argv[2])
"""


def correlated(rng):
    points = rng.multivariate_normal([0, 0, 0], [[2, 0.6, 0.3], [0.6, 1, 0.2], [0.3, 0.2, 3]], 90)
    return points[:80], points[80:] / 4


def differences(one, other):
    return Fingerprint.of({"donors": one}).differences(Fingerprint.of({"donors": other}))


@given(st.integers(1, 5000), st.integers(0, 99))
def test_rounding_is_no_difference_but_one_small_change_is(count, seed):
    rng = np.random.default_rng(seed)
    donors = rng.normal(size=(count, 3)) * [1e-200, 1, 1e200]
    assert not differences(donors, donors * (1 + rng.integers(-8, 9, donors.shape) * 2.0**-52))
    for column in range(3):
        moved = donors.copy()
        moved[rng.integers(count), column] += 1e-7 * np.abs(donors[:, column]).max()
        assert differences(donors, moved) == "other donors"


def test_order_and_shape_count(rng):
    donors = rng.random((50, 2))
    for other in (donors[::-1], donors[:, ::-1], donors[:-1], donors.ravel(), 2 * donors, -donors):
        assert differences(donors, other) == "other donors"


def test_shards_whose_draws_differ_by_rounding_merge_and_resume(tmp_path):
    def rounded(rng):
        donors, targets = correlated(rng)
        return np.nextafter(donors, 9), targets

    first = designs(draw=correlated, shard=(1, 2), checkpoint=tmp_path)
    merged = fastdme.merge([first, designs(draw=rounded, shard=(2, 2))])
    resumed = designs(draw=rounded, checkpoint=tmp_path)
    assert np.array_equal(merged.paths["random"], resumed.paths["random"], equal_nan=True)


@pytest.mark.processes
def test_shards_from_two_kinds_of_processor_merge(tmp_path):
    whole, files = designs(draw=correlated), [tmp_path / "1.npz", tmp_path / "2.npz"]
    subprocess.run(
        [sys.executable, "-c", SHARD, "1", files[0]],
        env=os.environ | {"OPENBLAS_CORETYPE": "Nehalem"},
        check=True,
    )
    fastdme.save(designs(draw=correlated, shard=(2, 2)), files[1])
    merged = fastdme.merge(files)
    np.testing.assert_allclose(merged.paths["geometric"], whole.paths["geometric"], rtol=1e-9)
    assert [each["numpy"] for each in merged.versions] == [np.__version__]
