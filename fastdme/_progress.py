"""Progress on standard error: a bar on a terminal, and occasional lines in a log."""

import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, ClassVar

#: The pauses between lines of a log double, from the first to the longest.
FIRST_PAUSE, LONGEST_PAUSE = 5.0, 300.0
#: Unasked, a bar appears only after so many seconds.
PATIENCE = 2.0

Advance = Callable[[int], object]


class _State:
    logged = False  # whether a long call also writes lines to a file
    open: ClassVar[list[None]] = []  # an entry for each piece of work that is in progress
    compiled = 0  # functions
    counter: Any = None  # that shows them


@contextmanager
def logged() -> Iterator[None]:
    """Let long calls show their progress even if standard error is no terminal."""
    before, _State.logged = _State.logged, True
    try:
        yield
    finally:
        _State.logged = before


@contextmanager
def waiting(total: int, unit: str) -> Iterator[Advance]:
    """Do as `reporting` does, if the work turns out long, is watched, and is part of no other."""
    watched = _State.logged or (sys.stderr is not None and sys.stderr.isatty())
    alone = not _State.open and multiprocessing.parent_process() is None
    with reporting(watched and alone, 0, total, unit, PATIENCE) as advance:
        yield advance


@contextmanager
def compiling() -> Iterator[None]:
    """Count the functions that are compiled, if a terminal is watching."""
    if _State.counter is not None or sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    from tqdm import tqdm

    text = "fastdme: compiling for this machine, {n} functions so far [{elapsed}]"
    style = {"bar_format": text, "leave": False, "delay": 1, "miniters": 0}
    with tqdm(initial=_State.compiled, **style) as _State.counter:
        try:
            yield
        finally:
            _State.counter = None


def count_compiled(functions: int) -> None:
    _State.compiled += functions
    if _State.counter is not None:
        _State.counter.update(functions)


@contextmanager
def reporting(
    shown: bool, done: int, total: int | None, unit: str = "runs", delay: float = 0.0
) -> Iterator[Advance]:
    """Yield a function to call with the number of `unit` that have just finished.

    Without a `total`, they are only counted.
    """
    _State.open.append(None)
    try:
        yield from _report(shown, done, total, unit, delay)
    finally:
        _State.open.pop()


def _report(
    shown: bool, done: int, total: int | None, unit: str, delay: float
) -> Iterator[Advance]:
    if not shown or sys.stderr is None:
        yield lambda count: None
        return
    if done:
        _say(f"resuming with {done:,} of {total:,} {unit} from the checkpoint")
    if sys.stderr.isatty():
        from tqdm import tqdm

        large = total is not None and total >= 10_000
        style = {"unit": f" {unit}", "unit_scale": large, "leave": False, "miniters": 0}
        with tqdm(total=total, initial=done, dynamic_ncols=True, delay=delay, **style) as bar:
            yield bar.update
    else:
        log = _Log(done, total, unit)
        yield log.update
        log.finish()


def _say(text: str) -> None:
    print(f"fastdme: {text}", file=sys.stderr, flush=True)


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))


class _Log:
    def __init__(self, done: int, total: int | None, unit: str) -> None:
        self._resumed, self._done, self._total, self._unit = done, done, total, unit
        self._began = time.monotonic()
        self._pause = self._due = FIRST_PAUSE

    def update(self, count: int) -> None:
        self._done += count
        elapsed = time.monotonic() - self._began
        if elapsed < self._due or self._done == self._total:
            return
        self._pause = min(2 * self._pause, LONGEST_PAUSE)
        self._due = elapsed + self._pause
        if self._total is None:
            return _say(f"{self._done:,} {self._unit} after {_clock(elapsed)}")
        line = f"{self._done:,} of {self._total:,} {self._unit}"
        line += f" ({100 * self._done // self._total}%) after {_clock(elapsed)}"
        if fresh := self._done - self._resumed:
            line += f", about {_clock(elapsed * (self._total - self._done) / fresh)} left"
        _say(line)

    def finish(self) -> None:
        if (elapsed := time.monotonic() - self._began) >= FIRST_PAUSE:
            _say(f"finished {self._total or self._done:,} {self._unit} after {_clock(elapsed)}")
