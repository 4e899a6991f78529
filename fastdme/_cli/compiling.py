"""Compiles in other processes, since Numba compiles on one core in each."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from fastdme._progress import reporting
from fastdme.kernels._runtime.folders import compile_listeners, folders
from fastdme.kernels._runtime.threads import thread_count


def cache_folder() -> Path | None:
    """Return the folder through which processes can share their kernels."""
    return next((folder for folder in folders() if os.access(folder, os.W_OK)), None)


def _saved_kernels() -> set[Path]:
    """Return the cache's entries, without the locks and drafts, which are hidden."""
    return {entry for folder in folders() for entry in folder.glob("[!.]*")}


class _Worker:
    """A process that runs one of the `rehearsals`."""

    def __init__(self, job: str) -> None:
        paths = [str(Path(__file__).parents[2]), *filter(None, sys.path)]
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "fastdme._cli.rehearsals", job],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths), "PYTHONWARNINGS": "ignore"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )

    def stop(self) -> None:
        with self.process:
            self.process.kill()

    def has_ended(self) -> bool:
        """Tell whether the job is done, or raise its error."""
        try:
            errors = self.process.communicate(timeout=0.02)[1].strip()
        except subprocess.TimeoutExpired:
            return False
        if self.process.returncode:
            cause = errors.rpartition("\n")[2] or f"a process ended with {self.process.returncode}"
            raise OSError(f"the kernels could not all be compiled and saved: {cause}")
        return True


def compile_all(jobs: Sequence[str]) -> None:
    """Run the jobs side by side. Two share each core, as some wait for others."""
    waiting, running, cores = list(jobs), list[_Worker](), thread_count(None)
    saved = _saved_kernels()
    with ExitStack() as cleanup, reporting(True, 0, None, "kernels") as advance:
        while waiting or running:
            while waiting and len(running) < (2 * cores if cores > 1 else 1):
                running.append(_Worker(waiting.pop(0)))
                cleanup.callback(running[-1].stop)
            running = [one for one in running if not one.has_ended()]
            fresh = _saved_kernels() - saved
            saved |= fresh
            advance(len(fresh))
            time.sleep(0.1)


@contextmanager
def compiling_ahead(job: str) -> Iterator[None]:
    """If anything must be compiled, let a spare core compile what the `job` needs meanwhile."""

    @cache
    def start() -> None:
        if thread_count(None) > 1 and cache_folder():
            with suppress(OSError):  # then this process does it all
                cleanup.callback(_Worker(job).stop)

    with ExitStack() as cleanup:
        compile_listeners.append(start)
        cleanup.callback(compile_listeners.remove, start)
        yield
