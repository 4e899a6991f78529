"""Decides whether this Numba still has the private parts that `shortcuts` uses."""

import os
import subprocess
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import numba

from fastdme._files import atomic_path
from fastdme.kernels._runtime.folders import folders, source_digest

#: The test suite has passed with this version, so it and the older ones need no check.
NEWEST_TESTED = 0, 68
SWITCH = "FASTDME_NUMBA_SHORTCUTS"
_PROBE = "fastdme.kernels._runtime.shortcuts.probe"


def _probe_passes() -> bool:
    """Try every shortcut in another process, since a changed Numba could crash this one."""
    paths = [str(Path(__file__).parents[3]), *filter(None, sys.path)]
    variables = os.environ | {SWITCH: "1", "PYTHONPATH": os.pathsep.join(paths)}
    try:
        command = [sys.executable, "-P", "-m", _PROBE]
        subprocess.run(command, env=variables, capture_output=True, timeout=300, check=True)
    except (OSError, subprocess.SubprocessError):
        return False
    return True


def _checked_once() -> bool:
    notes = [folder / f"shortcuts-{source_digest(_PROBE)[:20]}" for folder in folders()]
    for note in notes:
        with suppress(OSError):
            return note.read_text() == "True"
    passed = _probe_passes()
    for note in notes[-1:]:
        with suppress(OSError), atomic_path(note) as draft:
            draft.write_text(str(passed))
    if not passed:
        warnings.warn(
            f"fastdme's shortcuts do not work with Numba {numba.__version__}, so compiling will be "
            "slower; the results are the same. Upgrade fastdme to have them back",
            stacklevel=1,
        )
    return passed


def _decide() -> bool:
    if numba.config.DISABLE_JIT:
        return False
    if SWITCH in os.environ:
        return os.environ[SWITCH] != "0"
    return numba.version_info.short <= NEWEST_TESTED or _checked_once()


SHORTCUTS = _decide()
