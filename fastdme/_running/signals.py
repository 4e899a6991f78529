"""Turns Ctrl-C and SIGTERM into exceptions that leave time to save."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_DEFAULTS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}


class Stop:
    """Remembers a signal. Its exception alone would not do: raised inside a call into Numba, it
    can be dropped or come out as a SystemError."""

    def __init__(self) -> None:
        self._process = os.getpid()
        self._received: int | None = None
        self._held = False

    def handle(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._process:  # a pool forked its workers while we were installed
            signal.signal(number, _DEFAULTS[number])
            signal.raise_signal(number)
            return
        insisting = self._received is not None
        self._received = number
        if insisting or not self._held:
            self.check()

    def check(self) -> None:
        """Raise the exception of the signal that came, if one did."""
        if self._received == signal.SIGINT:
            raise KeyboardInterrupt from None
        if self._received is not None:
            raise SystemExit(128 + self._received) from None

    @contextmanager
    def held(self) -> Iterator[None]:
        """Let the block finish, unless a second signal comes."""
        self._held = True
        try:
            yield
        finally:
            self._held = False


@contextmanager
def stopping(*, terminate: bool) -> Iterator[Stop]:
    """Handle Ctrl-C, and SIGTERM if `terminate`. Handlers of the caller's own are left alone."""
    stop = Stop()
    wanted = [signal.SIGINT, signal.SIGTERM] if terminate else [signal.SIGINT]
    if threading.current_thread() is not threading.main_thread():
        wanted = []
    taken = [number for number in wanted if signal.getsignal(number) == _DEFAULTS[number]]
    try:
        for number in taken:
            signal.signal(number, stop.handle)
        yield stop
    finally:
        for number in taken:
            signal.signal(number, _DEFAULTS[number])
        stop.check()
