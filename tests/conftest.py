from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from fastdme._running import ledger

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data sets, which are not ours to ship."""
    if not DATA.is_dir():
        pytest.skip("the real data sets are not in ../shared/data")
    return DATA


@pytest.fixture
def small_chunks(monkeypatch):
    """A few replications a chunk, so that a small study has many."""
    monkeypatch.setattr(ledger, "CHUNK_BYTES", 100)
