"""The time of a new process."""

import os
import tempfile
from functools import partial

from benchmarks.measure import best_times, figure, python, seconds, table

SCRIPTS = {
    "importing Numba and `scipy.spatial`": "import numba, scipy.spatial",
    "importing fastdme": "import fastdme",
    "a first result, with a warm cache": """
import fastdme
people = fastdme.simulate()
fastdme.Design(people.donors, 40).match(people.targets, people.donor_outcomes)
""",
}
DEMO = "-m", "fastdme", "demo"


def report(rounds=7, cold=True):
    calls = {name: partial(python, "-c", script) for name, script in SCRIPTS.items()}
    calls["`fastdme demo`, with a warm cache"] = partial(python, *DEMO)
    times = dict(zip(calls, best_times(calls.values(), rounds), strict=True))
    for command in ("demo", "warmup") if cold else ():
        with tempfile.TemporaryDirectory() as empty:
            variables = os.environ | {"FASTDME_CACHE_DIR": empty}
            run = partial(python, "-m", "fastdme", command, env=variables)
            times[f"`fastdme {command}`, with none"] = seconds(run)
    least = next(iter(times.values()))
    rows = [[name, figure(time), f"{figure(time / least)}×"] for name, time in times.items()]
    return table(["process", "seconds", "of the first row"], rows)
