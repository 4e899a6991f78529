"""Real pools, clusters and signals. Everything stays on the loopback interface."""

import inspect
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

import fastdme
from fastdme._plans import Planner
from fastdme._running.forking import can_fork
from tests.running.slurm import wait_until
from tests.studies.cases import designs, draw, plans, same_bits

pytestmark = [
    pytest.mark.processes,
    pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals"),
]

ROOT = Path(__file__).parents[2]
#: Generous, since a child may have to compile. No test waits this long unless it fails.
PATIENCE = 300

ENDLESS = """
import multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from tests.studies.cases import plans

forked = multiprocessing.get_context("fork")
with ProcessPoolExecutor(2, forked) if sys.argv[2] == "pool" else nullcontext() as pool:
    plans(rules=["random"], replications=10**7, checkpoint=sys.argv[1], executor=pool)
"""

ON_MPI = """
import os, sys
from mpi4py.futures import MPIPoolExecutor
import fastdme
from tests.studies.cases import designs, plans

if __name__ == "__main__":
    with MPIPoolExecutor() as pool:
        assert pool.submit(os.getpid).result() != os.getpid()
        fastdme.save(plans(executor=pool), sys.argv[1] + "/plans.npz")
        fastdme.save(designs(executor=pool), sys.argv[1] + "/designs.npz")
"""

#: In place of SLURM: a job is a process group on this machine, and its number is the group's.
STAND_INS = {
    "sbatch": 'setsid bash -c "$(cat "$1")" >/dev/null 2>&1 & echo "Submitted batch job $!"',
    "scancel": 'kill -TERM -- "-$1"',
}


@pytest.fixture(scope="module", autouse=True)
def serial():
    """The studies without an executor. Running them first also compiles for the children."""
    return plans(), designs()


@contextmanager
def started(*command, **variables):
    """Run a command in a process group of its own, none of which outlives the block."""
    with subprocess.Popen(
        command, cwd=ROOT, env=os.environ | variables, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def die_once(marker, rng):
    """Draw as usual, except that the first worker to reach replication 6 is killed."""
    if rng.bit_generator.seed_seq.spawn_key == (6, 0) and not marker.exists():
        marker.write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
    return draw(rng)


def die_in_mid_answer(rng):
    """Draw as usual, except that a pool's worker begins a long message and is killed."""
    for call in inspect.stack():
        if answers := call.frame.f_locals.get("result_queue"):
            os.write(answers._writer.fileno(), (10**6).to_bytes(4))
            os.kill(os.getpid(), signal.SIGKILL)
    return draw(rng)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_worker_killed_in_mid_answer_ends_the_study():
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool,
        pytest.raises(BrokenProcessPool),
    ):
        designs(draw=die_in_mid_answer, executor=pool)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_pool_of_processes_gives_the_same_bits(serial, method):
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
        assert same_bits(plans(executor=pool, threads=2), serial[0])
        assert same_bits(designs(executor=pool), serial[1])


def test_dask_gives_the_same_bits_also_when_a_worker_is_killed(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    layout = {"n_workers": 2, "threads_per_worker": 1, "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(host="127.0.0.1", dashboard_address=None, **layout) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert same_bits(plans(executor=client.get_executor()), serial[0])
        workers = client.run(os.getpid).values()
        marker = tmp_path / "killed"
        assert same_bits(designs(draw=partial(die_once, marker), executor=client), serial[1])
    assert int(marker.read_text()) in workers


def test_workers_from_a_job_queue_give_the_same_bits(serial, tmp_path, monkeypatch):
    distributed, jobqueue = map(pytest.importorskip, ("distributed", "dask_jobqueue"))
    if shutil.which("setsid") is None:
        pytest.skip("the stand-in for sbatch needs setsid")
    for name, text in STAND_INS.items():
        (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{text}\n")
        (tmp_path / name).chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    cluster = jobqueue.SLURMCluster(
        cores=1,
        memory="4GB",
        local_directory=str(tmp_path),
        scheduler_options={"host": "127.0.0.1", "dashboard": False, "dashboard_address": None},
        worker_extra_args=["--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"],
    )
    with cluster, distributed.Client(cluster) as client:
        cluster.scale(jobs=1)
        client.wait_for_workers(1, timeout=PATIENCE)
        assert same_bits(plans(executor=client), serial[0])


def test_mpi_gives_the_same_bits(serial, tmp_path):
    pytest.importorskip("mpi4py")
    # MPICH's launcher for one machine. Its usual one listens on every interface.
    mpiexec = shutil.which("mpiexec.gforker", path=sysconfig.get_path("scripts"))
    if mpiexec is None:
        pytest.skip("needs the mpiexec of the mpich package")
    (script := tmp_path / "on_mpi.py").write_text(ON_MPI)
    command = [mpiexec, "-n", "2", sys.executable, "-m", "mpi4py.futures", script, tmp_path]
    loopback = {"UCX_TLS": "self,sm", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo"}
    with started(*command, PYTHONPATH=str(ROOT), **loopback) as process:
        assert process.wait(PATIENCE) == 0
    assert same_bits(fastdme.load(tmp_path / "plans.npz"), serial[0])
    assert same_bits(fastdme.load(tmp_path / "designs.npz"), serial[1])


@pytest.mark.parametrize(
    ("number", "where", "status"),
    [
        (signal.SIGKILL, "here", -signal.SIGKILL),
        (signal.SIGINT, "here", -signal.SIGINT),
        (signal.SIGTERM, "here", 128 + signal.SIGTERM),
        (signal.SIGTERM, "pool", 128 + signal.SIGTERM),
    ],
)
def test_a_study_killed_in_mid_run_resumes_to_the_same_bits(
    tmp_path, monkeypatch, default_signals, number, where, status
):
    with started(sys.executable, "-c", ENDLESS, str(tmp_path), where) as process:
        deadline = time.monotonic() + PATIENCE
        while not list(tmp_path.glob("piece-*")):
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.02)
        os.killpg(process.pid, number)  # the whole job, as a terminal or a scheduler does
        assert process.wait(PATIENCE) == status
    kept = sum(map(rows_in, tmp_path.glob("piece-*")))
    options = {"rules": ["random"], "replications": kept + 5000}
    unbroken, computed, paths = plans(**options), [], Planner.paths

    def counting(planner, rule, steps, seed, start, stop, *others):
        computed.append(stop - start)
        return paths(planner, rule, steps, seed, start, stop, *others)

    monkeypatch.setattr(Planner, "paths", counting)
    assert same_bits(plans(checkpoint=tmp_path, **options), unbroken)
    assert 5000 <= sum(computed) < kept + 5000


@pytest.mark.skipif(
    not can_fork() or fastdme.allowed_cores() < 2, reason="needs cores to fork onto"
)
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_forked_workers_end_with_their_study(tmp_path, default_signals, number):
    script = "from tests.studies.cases import designs\n"
    script += f"designs(replications=10**6, checkpoint={str(tmp_path)!r})"
    with started(sys.executable, "-c", script) as process:
        parent = psutil.Process(process.pid)
        wait_until(lambda: parent.children() and any(tmp_path.glob("piece-*")), PATIENCE, "work")
        workers = parent.children()
        process.send_signal(number)
        assert process.wait(PATIENCE) == -number
        wait_until(lambda: not any(map(is_alive, workers)), 30, "the workers to end")
    assert same_bits(designs(checkpoint=tmp_path), designs())


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def rows_in(piece):
    with np.load(piece) as arrays:
        return sum(len(arrays[name]) for name in arrays if name.startswith("rows/"))
