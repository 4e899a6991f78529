"""Turns Ctrl-C and SIGTERM into exceptions that leave time to save."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any


class Stop:
    """Remembers the exception of a signal. Raising it would not do: inside a call into Numba, it
    can be dropped or come out as a SystemError."""

    def __init__(self, found: dict[int, Any]) -> None:
        self._process, self._found = os.getpid(), found
        self._waiting: tuple[int, FrameType | None] | None = None
        self._raised: BaseException | None = None
        self._held = False

    def handle(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._process:  # a pool forked its workers while we were installed
            signal.signal(number, self._found[number])
            signal.raise_signal(number)
            return
        insisting = self._waiting is not None or self._raised is not None
        self._waiting = number, frame
        if insisting or not self._held:
            self.check()

    def check(self) -> None:
        """Act on the signal that came, if one did."""
        waiting, self._waiting = self._waiting, None
        if waiting is not None:
            try:
                self._act(*waiting)
            except BaseException as error:
                self._raised = error
        if self._raised is not None:
            raise self._raised from None

    def _act(self, number: int, frame: FrameType | None) -> None:
        if _is_callers(self._found[number]):
            self._found[number](number, frame)
        else:
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Let the block finish, unless a second signal comes."""
        self._held = True
        try:
            yield
        finally:
            self._held = False


def _is_callers(handler: Any) -> bool:
    """Tell whether the caller chose this handler.

    Importing dask-jobqueue sets one that exits with 0, as if the study had finished.
    """
    imposed = str(getattr(handler, "__module__", "")).startswith("dask_jobqueue")
    return callable(handler) and handler is not signal.default_int_handler and not imposed


@contextmanager
def stopping(*, terminate: bool) -> Iterator[Stop]:
    """Handle Ctrl-C, and SIGTERM if `terminate`. The caller's own handlers wait only for a save."""
    wanted = [signal.SIGINT, signal.SIGTERM] if terminate else [signal.SIGINT]
    if threading.current_thread() is not threading.main_thread():
        wanted = []
    handlers = {number: signal.getsignal(number) for number in wanted}
    found: dict[int, Any] = {
        number: each for number, each in handlers.items() if each not in (signal.SIG_IGN, None)
    }
    stop = Stop(found)
    try:
        for number in found:
            signal.signal(number, stop.handle)
        yield stop
    finally:
        for number, handler in found.items():
            if signal.getsignal(number) == stop.handle:
                signal.signal(number, handler)
        stop.check()
