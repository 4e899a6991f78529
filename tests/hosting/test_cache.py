"""Start-up, and the disk cache of compiled kernels."""

import os

import pytest

pytestmark = [pytest.mark.processes, pytest.mark.skipif(os.name != "posix", reason="needs POSIX")]

#: Prints how many donors a kernel tells apart, and whether it had to be compiled.
POOL = """
import fastdme
from fastdme.kernels._runtime.folders import compile_listeners

compiled = []
compile_listeners.append(lambda: compiled.append(1))
print(len(fastdme.Design([0, 1e-9, 1]).packed(mesh=False).blocks.points), bool(compiled))
"""
COLD, WARM = "3 True", "3 False"

AFTER_WARMUP = """
import contextlib, io
import numpy as np
import fastdme, fastdme.native
from fastdme._cli import main
from fastdme._cli.rehearsals import rehearsals_for, rehearse
from fastdme.kernels._runtime.shortcuts.cache import KernelCache

def command(line):
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(line.split()) == 0

for job in rehearsals_for([2, 3]):
    rehearse(job)
wanted, load = [], KernelCache.load_overload
KernelCache.load_overload = lambda self, *rest: wanted.append(self._name) or load(self, *rest)

command("demo --save-data people.csv")
data = "people.csv --treatment treated --covariates x1 x2 --blocks 8 --curvature 8"
command(f"estimate {data} --outcome outcome --cells 3 --outside project --normal-interval")
command(f"plan {data} --rule minimax --criterion region --until half")
command(f"study {data} --replications 50 --quiet")
rng = np.random.default_rng(0)
design = fastdme.Design(rng.integers(0, 9, (200, 3)), 2)
design.match(rng.uniform(0, 8, (5000, 3)), rng.random((200, 2)))
fastdme.plan_collection(design, curvature=1, steps=3)
design = fastdme.Design(rng.random((200, 12)))
design.weights(rng.random((5, 12)), outside="project")
design.worst_case()
fastdme.plan_collection(design, curvature=1, steps=2, mesh=False, candidates=rng.random((9, 12)))
fastdme.native.match_pointer()
print(wanted)
"""


def test_importing_loads_no_table_or_plot_library_and_compiles_nothing(python, tmp_path):
    script = """
    import sys, fastdme, fastdme.kernels, fastdme.native
    print([name for name in ("pandas", "matplotlib", "tqdm") if name in sys.modules])
    """
    assert python(script, FASTDME_CACHE_DIR=tmp_path / "cache") == "[]"
    assert not (tmp_path / "cache").exists()


def test_eight_processes_can_fill_an_empty_cache_together(python, tmp_path):
    started = [python.start(POOL, FASTDME_CACHE_DIR=tmp_path) for _ in range(8)]
    assert {COLD} <= set(map(python.finish, started)) <= {COLD, WARM}
    assert not list(tmp_path.glob("*/.*")), "no lock or draft is left behind"
    assert python(POOL, FASTDME_CACHE_DIR=tmp_path) == WARM


def test_a_read_only_install_without_a_home_caches_in_the_temporary_folder(python, tmp_path):
    package = python.install_copy()
    files = sorted(package.rglob("*"))
    for path in [package, *files]:
        path.chmod(0o555)
    homeless = dict.fromkeys(["FASTDME_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"])
    homeless |= {"HOME": os.devnull, "TMPDIR": tmp_path}
    assert [python(POOL, **homeless) for _ in range(2)] == [COLD, WARM]
    assert sorted(package.rglob("*")) == files  # the superuser could have written there

    # Entries are code, so a folder that others may write to is not trusted.
    (tmp_path / f"fastdme-{os.getuid()}").chmod(0o777)
    assert python(POOL, **homeless) == COLD


def test_a_damaged_or_stale_entry_is_never_used(python, tmp_path):
    package, cache = python.install_copy(), tmp_path / "cache"
    assert python(POOL, FASTDME_CACHE_DIR=cache) == COLD
    for entry in cache.glob("*/*"):
        entry.write_bytes(entry.read_bytes()[:-100])
    assert [python(POOL, FASTDME_CACHE_DIR=cache) for _ in range(2)] == [COLD, WARM]

    # The kernel's own file stays as it is, so Numba's cache would miss this edit.
    constants = package / "kernels" / "_core" / "types.py"
    constants.write_text(constants.read_text().replace("= 2.0**-40", "= 2.0**-20"))
    assert python(POOL, FASTDME_CACHE_DIR=cache) == "2 True"


def test_after_warmup_no_job_needs_another_kernel(python):
    assert python(AFTER_WARMUP) == "[]"


#: Makes the job of every worker a tiny one, on a disk that takes files of at most so many bytes.
SMALL_WORKERS = """
import os, resource, sys
if "fastdme._cli.rehearsals" in sys.orig_argv:
    import fastdme
    import fastdme.native as native
    native.match_pointer = native.weights_pointer = lambda: 0
    native.ball_pointer = lambda: fastdme.Design([0, 1])
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(os.environ["ROOM"]),) * 2)
"""
WARMUP = """
import contextlib, sys
from fastdme._cli import main, warmup
warmup.rehearsals_for = lambda dimensions: ["native:4"] * 2
with contextlib.redirect_stderr(sys.stdout):
    print(main(["warmup"]))
"""


def test_warmup_is_ready_only_once_its_work_is_saved(python, tmp_path):
    python.install_copy()
    (python.path / "sitecustomize.py").write_text(SMALL_WORKERS)
    full = python(WARMUP, FASTDME_CACHE_DIR=tmp_path / "cache", ROOM=100)
    assert full.endswith("File too large\n2")
    assert str(tmp_path / "cache") in full
    assert "are ready" not in full
    assert "are ready" in python(WARMUP, FASTDME_CACHE_DIR=tmp_path / "cache", ROOM=10**9)
    assert python(POOL, FASTDME_CACHE_DIR=tmp_path / "cache") == WARM
