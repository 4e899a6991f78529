import signal

import pytest


@pytest.fixture
def default_signals():
    """A shell starts background jobs with Ctrl-C ignored, and their children inherit that."""
    defaults = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    found = {number: signal.signal(number, handler) for number, handler in defaults.items()}
    yield
    for number, handler in found.items():
        signal.signal(number, handler)
