"""The manual's recipes on a real scheduler, with only their sizes changed."""

import re
import shlex
import sys
import tempfile
from pathlib import Path

import pytest

import fastdme
from fastdme._cli import main
from tests.running import slurm as private
from tests.studies.cases import same_bits

pytestmark = [pytest.mark.slurm, pytest.mark.processes]

MANUAL = Path(__file__).parents[2] / "docs" / "clusters.md"
#: Every worker of the first job is so slow that the study cannot end before that job does.
SLOW_AT_FIRST = """
import os, time

def draw(rng):
    if os.environ.get("SLURM_JOB_ID") == "{first}":
        time.sleep(0.5)
    return fastdme.simulate(60, 20, seed=rng)

del options["targets"]
"""
ON_LOOPBACK = (
    'scheduler_options={"host": "127.0.0.1", "dashboard": False, "dashboard_address": None}, '
    'worker_extra_args=["--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"]'
)


@pytest.fixture(scope="module")
def slurm():
    if reason := private.obstacle():
        pytest.skip(reason)
    with tempfile.TemporaryDirectory() as folder, private.running(Path(folder)) as started:
        yield started


def recipe(marker, changes=()):
    """Return the manual's block of code that holds `marker`."""
    blocks = re.findall(r"^```\w+\n(.*?)^```", MANUAL.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    (code,) = (block for block in blocks if marker in block)
    for old, new in dict(changes).items():
        assert old in code
        code = code.replace(old, new)
    return code


def test_a_job_array_survives_a_requeue_in_mid_run(slurm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fastdme.simulate().to_frame().to_csv("people.csv", index=False)
    sizes = {"1-100": "1-2", "$shard/100": "$shard/2", "100000000": "1000000"}
    Path("study.sbatch").write_text(script := recipe("#SBATCH", sizes))
    unbroken = shlex.split(re.search(r"exec fastdme (.*) --threads", script, re.DOTALL)[1])
    assert main([*filter(str.strip, unbroken), "--save", "unbroken.npz"]) == 0

    job = slurm.run("sbatch", "--parsable", "study.sbatch")
    private.wait_until(lambda: any(tmp_path.glob("checkpoints/1/piece-*")), 120, "a checkpoint")
    slurm.run("scontrol", "requeue", f"{job}_1")
    state = "squeue", "--noheader", "--format=%t", f"--jobs={job}_1"
    private.wait_until(lambda: slurm.run(*state) == "PD", 60, "the requeue")
    slurm.run("scontrol", "update", f"JobId={job}_1", "StartTime=now")  # not in two minutes
    private.wait_until(lambda: not slurm.jobs(), 300, "the array")

    log = Path(f"slurm-{job}_1.out").read_text()
    assert log.index("the same command resumes it") < log.index("resuming with")
    assert same_bits(fastdme.merge(tmp_path.glob("shards/*.npz")), fastdme.load("unbroken.npz"))


def test_a_study_on_dask_outlives_the_time_limit_of_its_jobs(slurm, tmp_path):
    pytest.importorskip("dask_jobqueue")
    first = int(slurm.run("sbatch", "--parsable", "--wrap=true", cwd=tmp_path)) + 1
    setting = recipe("options = dict") + SLOW_AT_FIRST.format(first=first)
    changes = {
        '"01:00:00"': f'"00:01:00", {ON_LOOPBACK}',
        "minimum_jobs=100, maximum_jobs=100": "minimum_jobs=1, maximum_jobs=1",
        "compare_plans": "compare_over_designs",
        "design, replications=10**7": "draw, replications=400",
    }
    script = f"{setting}\n{recipe('SLURMCluster', changes)}    fastdme.save(study, 'study.npz')\n"
    (tmp_path / "study.py").write_text(script)
    exec(setting, namespace := {})
    unbroken = fastdme.compare_over_designs(
        namespace["draw"], replications=400, **namespace["options"]
    )

    slurm.run(sys.executable, "study.py", cwd=tmp_path, timeout=420)

    assert "DUE TO TIME LIMIT" in (tmp_path / f"slurm-{first}.out").read_text()
    assert same_bits(fastdme.load(tmp_path / "study.npz"), unbroken)
