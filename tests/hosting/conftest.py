import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import fastdme

PACKAGE = Path(fastdme.__file__).parent


class Python:
    """Runs scripts in new interpreters. A variable set to None is removed."""

    def __init__(self, folder):
        self.folder, self.path = folder, PACKAGE.parent

    def start(self, script, **variables):
        merged = os.environ | {"PYTHONPATH": str(self.path)} | variables
        return subprocess.Popen(
            [sys.executable, "-B", "-c", textwrap.dedent(script)],
            env={name: str(value) for name, value in merged.items() if value is not None},
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    @staticmethod
    def finish(process):
        try:
            out, err = process.communicate(timeout=400)
        finally:
            process.kill()
        assert process.returncode == 0, err
        return out.strip()

    def __call__(self, script, **variables):
        return self.finish(self.start(script, **variables))

    def install_copy(self):
        """Import from a copy of the package from now on, and return that copy."""
        self.path = self.folder / "site"
        skipped = shutil.ignore_patterns("__pycache__")
        return shutil.copytree(PACKAGE, self.path / "fastdme", ignore=skipped)


@pytest.fixture
def python(tmp_path):
    return Python(tmp_path)
