import pickle
import sys
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdme import _memory as memory
from fastdme import _progress as progress
from fastdme._running import executors, ledger
from fastdme._storage.rows import Chunk, Series
from tests.running.toy import Toy, is_right, play


class Spy(ThreadPoolExecutor):
    """Records the tasks, and the most that were ever unfinished."""

    def __init__(self, workers):
        super().__init__(workers)
        self.tasks, self.futures, self.peak = [], [], 0

    def submit(self, work, task):
        self.tasks.append(task)
        self.futures.append(super().submit(work, task))
        self.peak = max(self.peak, sum(not future.done() for future in self.futures))
        return self.futures[-1]


class Forgetful(Executor):
    """Every task meets a new worker, as in a pool that recycles its processes."""

    def submit(self, work, task):
        executors._jobs.clear()
        future = Future()
        future.set_result(work(task))
        return future


@given(st.integers(1, 3000))
def test_every_replication_is_computed_once(replications):
    job = Toy()
    assert is_right(play(job, replications), range(replications))
    assert job.computed == list(range(replications))


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 9))))
def test_gaps_are_exactly_the_rows_that_no_chunk_holds(spans):
    book = ledger.Ledger({"a": Series(())}, range(10, 30))
    finished = [book.overlap(Chunk("a", start, start + size)) for start, size in spans]
    held = {n for start, size in spans for n in range(start, start + size)}
    gaps = book.gaps(chunk for chunk in finished if chunk.size)
    assert [n for gap in gaps for n in range(*gap[1:])] == sorted(set(range(10, 30)) - held)


def test_chunks_are_sized_by_the_time_of_the_last():
    backlog = ledger.Backlog([Chunk("a", 0, 10**6)], {"a": Series(())})
    backlog.pace(Chunk("a", 0, 1000), seconds=4 * ledger.CHUNK_SECONDS)
    assert backlog.take().size == 250
    backlog.pace(Chunk("a", 0, 1), seconds=60)
    assert backlog.take().size == 1


def test_results_are_read_only_also_after_pickling():
    study = pickle.loads(pickle.dumps(play(Toy(), 3)))
    with pytest.raises(ValueError, match="read-only"):
        study._rows["drawn"][0] = 0
    with pytest.raises(AttributeError):
        study.replications = 4


def test_work_in_flight_is_bounded_and_the_job_is_rarely_sent(small_chunks):
    with Spy(3) as pool:
        assert is_right(play(Toy(seconds=2e-4), 600, executor=pool), range(600))
    assert len(pool.tasks) >= 150
    assert 3 < pool.peak <= 2 * 3 + 2
    assert sum(task.job is not None for task in pool.tasks) == 2
    assert pool.tasks[0].run not in executors._jobs


def test_a_worker_that_lacks_the_job_is_sent_it(small_chunks):
    assert is_right(play(Toy(), 50, executor=Forgetful()), range(50))


@pytest.mark.parametrize(("threads", "used"), [(None, 1), (3, 3)])
def test_a_task_takes_one_core_unless_told_otherwise(threads, used):
    job = Toy()
    with ThreadPoolExecutor(2) as pool:
        play(job, 100, executor=pool, threads=threads)
    assert {given for _, given in job.calls} == {used}


def test_a_failure_on_a_worker_ends_the_study(small_chunks):
    with Spy(2) as pool, pytest.raises(ArithmeticError, match="toy broke"):
        play(Toy(fails_at=20), 10_000, executor=pool)
    assert len(pool.tasks) < 100


def test_a_worker_of_another_version_is_refused():
    with pytest.raises(ValueError, match="same version everywhere"):
        executors.work(executors.Task("run", Toy(), Chunk("drawn", 0, 1), 1, "0.0.0"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replications": 0}, "replications must be a whole number"),
        ({"replications": 1e6}, "replications must be a whole number"),
        ({"replications": 10**30}, "replications must be at most"),
        ({"threads": 0}, "threads must be"),
        ({"executor": 4}, "executor must be a concurrent.futures.Executor"),
        ({"shard": "1/2"}, "shard must be a pair"),
        ({"shard": (0, 2)}, "from 1 to N"),
        ({"shard": (3, 2)}, "from 1 to N"),
        ({"shard": (1, 11)}, "at most 10"),
        ({"checkpoint": True}, "checkpoint must be the path"),
        ({"checkpoint": __file__}, "is a file"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        play(Toy(), **{"replications": 10} | options)


def test_a_study_too_large_for_memory_is_refused_before_it_starts(tmp_path):
    job = Toy()
    with pytest.raises(ValueError, match=r"needs 24,000\.0 GB of memory.*shard="):
        play(job, 10**12, checkpoint=tmp_path / "saved")
    with pytest.raises(ValueError, match="fewer steps or threads"):
        play(Toy(scratch=10**15), 10)
    assert not job.calls
    assert not (tmp_path / "saved").exists()


def test_a_shard_of_a_huge_study_needs_only_its_own_memory():
    study = play(Toy(), 10**12, shard=(3, 10**11))
    assert is_right(study, range(20, 30))


@pytest.mark.parametrize(
    ("line", "folder", "name", "unlimited"),
    [
        ("0::/slurm/job/step", "", "memory.max", "max"),
        ("5:memory:/slurm/job/step", "memory", "memory.limit_in_bytes", str(2**63 - 4096)),
    ],
)
def test_the_memory_limit_of_a_batch_job_counts(
    tmp_path, monkeypatch, line, folder, name, unlimited
):
    job = tmp_path / folder / "slurm/job"
    (job / "step").mkdir(parents=True)
    (job / "step" / name).write_text(unlimited)
    (job / name).write_text("100000000\n")
    (tmp_path / "own").write_text(f"7:cpu:/elsewhere\n{line}\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    with pytest.raises(ValueError, match="needs 240 MB"):
        play(Toy(), 10**7)


def test_a_log_gets_plain_lines_with_the_time_left(monkeypatch, capsys, small_chunks):
    monkeypatch.setattr(progress, "FIRST_PAUSE", 0.0)
    play(Toy(), 19, progress=True)
    log = capsys.readouterr().err
    assert "fastdme: 1 of 20 runs (5%) after 0:00:0" in log
    assert " left\n" in log
    assert log.splitlines()[-1].startswith("fastdme: finished 20 runs")
    assert "\r" not in log


def test_work_of_unknown_size_is_counted_without_a_forecast(monkeypatch, capsys):
    monkeypatch.setattr(progress, "FIRST_PAUSE", 0.0)
    with progress.reporting(True, 0, None, "kernels") as advance:
        advance(2)
        advance(3)
    lines = [line.partition(" after")[0] for line in capsys.readouterr().err.splitlines()]
    assert lines == ["fastdme: 2 kernels", "fastdme: 5 kernels", "fastdme: finished 5 kernels"]


def test_a_terminal_gets_a_bar(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    play(Toy(), 19, progress=True)
    assert "| 0/20 [00:00<" in capsys.readouterr().err


def test_a_study_is_silent_by_default(monkeypatch, capsys):
    monkeypatch.setattr(progress, "FIRST_PAUSE", 0.0)
    play(Toy(), 19)
    assert capsys.readouterr() == ("", "")


def test_silent_workers_earn_a_warning_and_the_study_goes_on(monkeypatch, caplog):
    monkeypatch.setattr(executors, "SILENT_SECONDS", 0.1)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(time.sleep, 0.7)
        assert is_right(play(Toy(), 10, executor=pool), range(10))
    assert "no worker has answered" in caplog.text
