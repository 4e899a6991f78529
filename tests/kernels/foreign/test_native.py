import ctypes
import shutil
import subprocess
from pathlib import Path

import pytest

from fastdme import Design, native


@pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
def test_a_c_program_matches_and_finds_a_ball(tmp_path):
    library, source = tmp_path / "caller.so", Path(__file__).with_name("caller.c")
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["gcc", *flags, "-I", native.include_dir(), source, "-o", library], check=True)
    flat = native.flat_design(Design([[0, 0], [2, 0], [0, 2], [0, 0]], scale="none"))
    addresses = native.match_pointer(), native.ball_pointer(), flat.ctypes.data
    assert ctypes.CDLL(str(library)).check(*map(ctypes.c_void_p, addresses)) == 0
