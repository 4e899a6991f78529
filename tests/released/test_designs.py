"""A design that the first release stored predicts as it did then."""

from pathlib import Path

import numpy as np
import pytest

import fastdme
from tests.released.cases import DESIGNS, predictions

FILES = Path(__file__).parent / "files"


@pytest.mark.parametrize("make", DESIGNS, ids=lambda make: make.__name__)
def test_a_released_design_opens_whole_and_keeps_its_meaning(make, tmp_path):
    design, made = fastdme.load(FILES / f"{make.__name__}.npz"), make()
    for name in ("donors", "labels", "block_labels", "covariates", "scale", "engine"):
        assert np.array_equal(getattr(design, name), getattr(made, name))
    fastdme.save(design, tmp_path / "again.npz")
    released = np.load(FILES / f"{make.__name__}.predictions.npy")
    for each in (design, fastdme.load(tmp_path / "again.npz")):
        np.testing.assert_allclose(predictions(each), released, rtol=1e-9)
