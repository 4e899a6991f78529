from dataclasses import replace

import numpy as np
import pytest

from fastdme import Design
from fastdme._design.schedule import split


@pytest.mark.parametrize(
    ("blocks", "n", "d", "count"),
    [
        (2000, 15, 2, 25),
        (4000, 100, 10, 1),
        (1000, 50, 2, 1000),
        (1000, 50, 2, 10_000),
        (1, 20_000, 2, 100_000),
        (1, 16_000, 8, 500),
        (8, 2000, 32, 16),
    ],
)
@pytest.mark.parametrize("keep", ["sums", "weights"])
def test_sixty_four_cores_have_work_and_the_cuts_ignore_them(rng, blocks, n, d, count, keep):
    design = Design(rng.random((blocks * n, d)), np.arange(blocks * n) % blocks)
    request = design._request(rng.random((count, d)))
    one, many = (split(replace(request, threads=lanes), count, 1, keep) for lanes in (1, 64))
    assert many.batch * many.bands >= 64
    assert (one.chunk, one.bands) == (many.chunk, many.bands)
