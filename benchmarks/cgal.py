"""The baseline in C++. It needs g++ and CGAL, which on Debian is libcgal-dev."""

import ctypes
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

import fastdme

FLAGS = ["-std=c++17", "-O3", "-march=native", "-DNDEBUG", "-fopenmp", "-fPIC", "-shared"]


@cache
def is_installed():
    probe = {"input": b"#include <CGAL/version.h>", "capture_output": True}
    command = ["g++", "-E", "-x", "c++", "-"]
    return (
        bool(shutil.which("g++")) and not subprocess.run(command, **probe, check=False).returncode
    )


@cache
def _library():
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_suffix(".cpp"), Path(folder, "cgal.so")
        subprocess.run(["g++", *FLAGS, source, "-o", built, "-lmpfr", "-lgmp"], check=True)
        return ctypes.CDLL(str(built))


def match(blocks, outcomes, targets):
    """Return each target's loss and prediction, on as many threads as fastdme uses."""
    means = np.empty((2, len(targets)))
    addresses = [array.ctypes.data for array in (blocks, outcomes, targets, means)]
    job = np.array([*blocks.shape, len(targets), fastdme.allowed_cores(), *addresses], np.int64)
    _library().match(ctypes.c_void_p(job.ctypes.data))
    return means
