"""Each part of the report, at a size that takes no time, so that none rots."""

import numpy as np
import pandas as pd

from benchmarks import cgal, real_data
from benchmarks.report import growth, location, peers, plans, ratios, scaling, shapes, startup
from benchmarks.workloads import Matching

SMALL = Matching(2, 30, 2, 5000, engine="mesh")


def test_ratios():
    assert "| small |" in ratios.report({"small": SMALL}, rounds=1)


def test_scaling():
    assert "| same |" in scaling.report({"same": ((SMALL, 1), (SMALL, 2))}, rounds=1)


def test_growth(tmp_path):
    growth.report(tmp_path / "growth.png", {"K": (1, 2), "d": (2, 3)}, SMALL)
    assert (tmp_path / "growth.png").stat().st_size


def test_location():
    assert "| 30 | 100 |" in location.report([(30, 100)], rounds=1)


def test_peers():
    assert ("| small |" if cgal.is_installed() else "Skipped") in peers.report({"small": SMALL}, 1)


def test_shapes():
    assert "| grid |" in shapes.report([(300, 2, 50)], rounds=1)


def test_startup():
    assert "first result" in startup.report(rounds=1, cold=False)


def test_real_data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((2000, 2)), columns=["a", "b"]).assign(treated=[0, 1] * 1000)
    case = real_data.Case("uniform", table, ["a", "b"])
    assert "| uniform: a, b |" in real_data.coverage([case])
    assert "| region |" in real_data.plans([case])


def test_plans():
    assert "| 15 | 3 |" in plans.report([3], [15], [2, 30], least=0)
