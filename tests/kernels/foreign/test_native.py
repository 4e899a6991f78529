import ctypes
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastdme import Design, native


@pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
def test_a_c_program_matches_and_finds_a_ball(tmp_path):
    library, source = tmp_path / "caller.so", Path(__file__).with_name("caller.c")
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["gcc", *flags, "-I", native.include_dir(), source, "-o", library], check=True)
    flat = native.flat_design(Design([[0, 0], [2, 0], [0, 2], [0, 0]], scale="none"))
    addresses = native.match_pointer(), native.weights_pointer(), native.ball_pointer()
    assert (
        ctypes.CDLL(str(library)).check(*map(ctypes.c_void_p, (*addresses, flat.ctypes.data))) == 0
    )


def call(pointer, *arguments):
    words = [one.ctypes.data if isinstance(one, np.ndarray) else one for one in arguments]
    return ctypes.CFUNCTYPE(*[ctypes.c_int64] * (1 + len(words)))(pointer)(*words)


@pytest.mark.parametrize(
    ("n", "d", "count"), [(3000, 2, 9000), (3000, 2, 5), (90, 3, 900), (90, 7, 9)]
)
def test_c_gives_the_designs_matches_and_weights(rng, n, d, count):
    donors, outcomes = rng.random((n, d)).round(2), rng.normal(size=n)
    targets = donors[rng.integers(0, n, (count, 9 if d > 2 else 1))].mean(axis=1)
    targets[1:] += rng.normal(0, 0.05, (count - 1, d))
    design, blocks = Design(donors, 3), np.empty(count, np.int64)
    flat, (loss, prediction) = native.flat_design(design).copy(), np.empty((2, count))
    assert (
        call(native.match_pointer(), flat, outcomes, count, targets, 1, blocks, loss, prediction)
        == 0
    )
    expected = design.match(targets, outcomes, min_blocks=1)
    assert_array_equal(blocks, expected.n_blocks)
    assert_allclose([loss, prediction], [expected.loss, expected.prediction], atol=1e-11)

    rows, weights = np.empty(99, np.int64), np.empty(99)
    for target, row in zip(
        targets[:5], design.weights(targets[:5], min_blocks=1).toarray(), strict=True
    ):
        size = call(native.weights_pointer(), flat, target, 1, 99, rows, weights)
        assert_allclose(np.bincount(rows[:size], weights[:size], n), row, atol=1e-11)
