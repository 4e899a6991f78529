import signal

import pytest

from fastdme._studies import ledger


@pytest.fixture
def small_chunks(monkeypatch):
    """A few replications a chunk, so that a small study has many."""
    monkeypatch.setattr(ledger, "CHUNK_BYTES", 100)


@pytest.fixture
def default_signals():
    """A shell starts background jobs with Ctrl-C ignored, and their children inherit that."""
    defaults = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    found = {number: signal.signal(number, handler) for number, handler in defaults.items()}
    yield
    for number, handler in found.items():
        signal.signal(number, handler)
