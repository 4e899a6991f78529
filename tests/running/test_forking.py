import multiprocessing
import os
import signal
import threading
import time

import numpy as np
import pytest

from fastdme import _memory as memory
from fastdme._running import forking
from tests.running.toy import Toy, is_right, play
from tests.studies.cases import designs, draw, same_bits

pytestmark = [
    pytest.mark.processes,
    pytest.mark.skipif(
        not forking.can_fork() or forking.allowed_cores() < 2, reason="needs two cores to fork onto"
    ),
]


@pytest.fixture(autouse=True)
def eager(monkeypatch, small_chunks):
    monkeypatch.setattr(forking, "WORTH_SECONDS", 0)
    before = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) <= before


class Away(Toy):
    """Cannot be pickled, and does `deed` whenever it runs in another process."""

    def __init__(self, deed, **options):
        super().__init__(threaded=False, **options)
        self.deed, self.home, self.lock = deed, os.getpid(), threading.Lock()

    def compute(self, chunk, threads):
        if os.getpid() != self.home:
            self.deed()
        return super().compute(chunk, threads)


def test_a_job_that_cannot_be_pickled_runs_on_every_core(tmp_path):
    job = Away(lambda: (tmp_path / str(os.getpid())).touch(), seconds=1e-3)
    assert is_right(play(job, 200, threads=2), range(200))
    assert len(list(tmp_path.iterdir())) == 2
    assert len(job.computed) < 10


def test_forked_designs_have_the_bits_of_one_process(tmp_path):
    def noting(rng):
        (tmp_path / str(os.getpid())).touch()
        return draw(rng)

    assert same_bits(designs(draw=noting), designs(threads=1))
    assert len(list(tmp_path.iterdir())) > 1


@pytest.mark.parametrize(
    "deed", [lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: time.sleep(600)]
)
def test_workers_that_die_or_hang_are_done_without(monkeypatch, caplog, deed):
    monkeypatch.setattr(forking, "STUCK_SECONDS", 0.3)
    job = Away(deed)
    assert is_right(play(job, 50), range(50))
    assert job.computed == list(range(50))
    assert "goes on in one" in caplog.text


def test_an_error_in_a_worker_is_raised_as_if_there_were_none():
    with pytest.raises(ArithmeticError, match="toy broke") as raised:
        play(Toy(threaded=False, fails_at=30), 100)
    assert raised.traceback[-1].name == "compute"


def test_fewer_cores_work_when_memory_is_short(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 3 * 10**9)
    job = Toy(threaded=False, scratch=2 * 10**9)
    assert np.array_equal(play(job, 50).numbers, job.computed)
    with pytest.raises(ValueError, match="fewer steps or threads"):
        play(job, 50, threads=2)
