import errno
import importlib
import os
import signal
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastdme
from fastdme._running import checkpoint
from fastdme._storage import archive
from tests.running.toy import Toy, is_right, play
from tests.studies.cases import plans, same_bits


def contents(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


class Signalled(Toy):
    """Gets a signal while it computes row 40, and treats the exception as Numba may."""

    def __init__(self, number, treatment):
        super().__init__()
        self.number, self.treatment = number, treatment

    def compute(self, chunk, threads):
        if chunk.start <= 40 < chunk.stop:
            try:
                signal.raise_signal(self.number)
            except BaseException as error:
                if self.treatment == "passed on":
                    raise
                if self.treatment == "replaced":
                    raise SystemError from error
        return super().compute(chunk, threads)


def test_a_finished_study_is_read_and_a_longer_one_extends_it(tmp_path, capsys):
    play(Toy(), 100, checkpoint=tmp_path / "new/folder")
    for replications, left in (100, []), (30, []), (130, list(range(100, 130))):
        job = Toy()
        study = play(job, replications, checkpoint=tmp_path / "new/folder", progress=True)
        assert is_right(study, range(replications))
        assert job.computed == left
    assert "resuming with 101 of 131 runs" in capsys.readouterr().err


@pytest.mark.parametrize("pooled", [False, True])
def test_work_before_a_failure_is_kept(tmp_path, small_chunks, pooled):
    broken, again = Toy(fails_at=50), Toy()
    with ThreadPoolExecutor(1) as pool, pytest.raises(ArithmeticError):
        play(broken, 100, checkpoint=tmp_path, executor=pool if pooled else None)
    assert is_right(play(again, 100, checkpoint=tmp_path), range(100))
    assert len(broken.computed) > 40
    assert sorted(broken.computed + again.computed) == list(range(100))


@pytest.mark.parametrize("treatment", ["passed on", "replaced", "dropped"])
@pytest.mark.parametrize(
    ("number", "ending"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)]
)
def test_a_signal_stops_the_study_and_keeps_its_work(
    tmp_path, small_chunks, default_signals, number, ending, treatment
):
    before, stopped, again = signal.getsignal(number), Signalled(number, treatment), Toy()
    with pytest.raises(ending):
        play(stopped, 100, checkpoint=tmp_path)
    assert signal.getsignal(number) == before
    assert is_right(play(again, 100, checkpoint=tmp_path), range(100))
    assert 36 < len(stopped.computed) < 45
    assert sorted(stopped.computed + again.computed) == list(range(100))


def test_a_signal_waits_for_a_piece_to_be_written(tmp_path, monkeypatch, default_signals):
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda file: signal.raise_signal(signal.SIGTERM))
        with pytest.raises(SystemExit, match="143"):
            play(Toy(), 10, checkpoint=tmp_path)
    assert is_right(play(Toy(fails_at=0), 10, checkpoint=tmp_path), range(10))


def test_the_callers_own_handler_is_left_in_charge(tmp_path, default_signals):
    seen = []
    signal.signal(signal.SIGTERM, lambda number, frame: seen.append(number))
    assert is_right(
        play(Signalled(signal.SIGTERM, "passed on"), 60, checkpoint=tmp_path), range(60)
    )
    assert seen == [signal.SIGTERM]


def test_a_study_runs_outside_the_main_thread(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        assert is_right(pool.submit(play, Toy(), 9, checkpoint=tmp_path).result(), range(9))


def test_pieces_are_filled_before_another_is_begun(tmp_path, monkeypatch, small_chunks):
    monkeypatch.setattr(checkpoint, "SAVE_SECONDS", 0)
    monkeypatch.setattr(checkpoint, "PIECE_BYTES", 40 * 24)
    play(Toy(), 100, checkpoint=tmp_path)
    assert len(contents(tmp_path)) == 3
    assert is_right(play(Toy(fails_at=0), 100, checkpoint=tmp_path), range(100))


def test_shards_may_share_a_folder_and_be_cut_otherwise_later(tmp_path):
    for index in (1, 3):
        play(Toy(), 90, checkpoint=tmp_path, shard=(index, 3))
    job = Toy()
    assert is_right(play(job, 90, checkpoint=tmp_path, shard=(2, 2)), range(45, 90))
    assert job.computed == list(range(45, 60))


def test_a_truncated_piece_alone_is_recomputed(tmp_path, caplog):
    play(Toy(), 40, checkpoint=tmp_path)
    (piece,) = tmp_path.iterdir()
    play(Toy(), 100, checkpoint=tmp_path)
    piece.write_bytes(piece.read_bytes()[:-30])
    job = Toy()
    assert is_right(play(job, 100, checkpoint=tmp_path), range(100))
    assert job.computed == list(range(40))
    assert f"{piece} is damaged" in caplog.text


@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_no_damage_to_a_piece_changes_the_result(place, flipped):
    with tempfile.TemporaryDirectory() as folder:
        play(Toy(), 20, checkpoint=folder)
        (piece,) = Path(folder).iterdir()
        data = bytearray(piece.read_bytes())
        position = int(place * len(data))
        data[position] ^= flipped
        piece.write_bytes(data if flipped else data[:position])
        assert is_right(play(Toy(), 20, checkpoint=folder), range(20))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed 0, not 1"),
        ({"steps": 6}, "steps 5, not 6"),
        ({"curvature": 2}, "curvature 8.0, not 2.0"),
        ({"rules": ["random"]}, "rules"),
        ({"criterion": "bound"}, "criterion 'targets', not 'bound'"),
        ({"blocks": [1]}, "other allowed blocks"),
        ({"min_blocks": 1}, "min_blocks 3, not 1"),
        ({"targets": [[0.5, 0.5]]}, "other targets"),
        ({"design": fastdme.Design(fastdme.simulate(121).donors, 3)}, "other donors"),
        ({"design": fastdme.Design(fastdme.simulate(120).donors, 3, seed=1)}, "other partition"),
        ({"design": fastdme.Design(fastdme.simulate(120).donors, 3, scale="std")}, "other scale"),
    ],
)
def test_a_checkpoint_of_other_inputs_is_refused_and_left_untouched(tmp_path, change, message):
    plans(checkpoint=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"belongs to another study.*{message}"):
        plans(checkpoint=tmp_path, **change)
    assert contents(tmp_path) == before


def test_a_checkpoint_in_a_newer_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(archive.VERSIONS, "checkpoint", 99)
        play(Toy(), 5, checkpoint=tmp_path)
    with pytest.raises(ValueError, match=r"version 99 of the checkpoint format.*upgrade"):
        play(Toy(), 5, checkpoint=tmp_path)


def test_resuming_gives_the_same_bits(tmp_path):
    plans(replications=77, checkpoint=tmp_path, threads=1)
    assert same_bits(plans(checkpoint=tmp_path), plans())


def test_studies_that_start_together_in_one_folder_each_resume(tmp_path):
    both = threading.Barrier(2)

    class Together(Toy):
        def compute(self, chunk, threads):
            if chunk.series == "fixed":
                both.wait(60)
            return super().compute(chunk, threads)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda seed: play(Together(seed), 30, checkpoint=tmp_path), (0, 1)))
    for seed in (0, 1):
        assert is_right(play(Toy(seed, fails_at=0), 30, checkpoint=tmp_path), range(30))
    with pytest.raises(ValueError, match="belongs to another study"):
        play(Toy(2), 30, checkpoint=tmp_path)


def test_a_full_disk_costs_one_warning_and_the_work_is_saved_once_there_is_room(
    tmp_path, monkeypatch, caplog, small_chunks
):
    failures = iter(range(3))

    def flush(file):
        if next(failures, None) is not None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", flush)
    monkeypatch.setattr(checkpoint, "SAVE_SECONDS", 0)
    assert is_right(play(Toy(), 50, checkpoint=tmp_path), range(50))
    assert caplog.text.count(f"{tmp_path}: No space left on device") == 1
    assert is_right(play(Toy(fails_at=0), 50, checkpoint=tmp_path), range(50))


def test_ctrl_c_is_no_success_after_importing_dask_jobqueue(
    tmp_path, small_chunks, default_signals
):
    importlib.reload(pytest.importorskip("dask_jobqueue.runner"))
    imposed, again = signal.getsignal(signal.SIGINT), Toy()
    with pytest.raises(KeyboardInterrupt):
        play(Signalled(signal.SIGINT, "passed on"), 100, checkpoint=tmp_path)
    assert signal.getsignal(signal.SIGINT) is imposed
    play(again, 100, checkpoint=tmp_path)
    assert 36 < again.computed[0] < 45


def test_the_callers_own_exit_waits_for_a_piece_to_be_written(
    tmp_path, monkeypatch, default_signals
):
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(7))
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda file: signal.raise_signal(signal.SIGTERM))
        with pytest.raises(SystemExit, match="7"):
            play(Toy(), 10, checkpoint=tmp_path)
    assert is_right(play(Toy(fails_at=0), 10, checkpoint=tmp_path), range(10))
