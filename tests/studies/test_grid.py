import pickle
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import pytest

import fastdme
from fastdme import plots
from fastdme._studies import jobs
from tests.studies.cases import draw, same_bits

SHARED = {"rules": ["targeted", "random"], "steps": 3, "replications": 8, "curvature": 8}
GRID = {"source": ["fixed", "drawn"], "blocks": [1, 2]}


def setup(source, blocks):
    if source == "drawn":
        return {"draw": draw, "n_blocks": blocks}
    people = fastdme.simulate(80, 20)
    return {"design": fastdme.Design(people.donors, blocks), "targets": people.targets}


def run(setup=setup, grid=GRID, **options):
    return fastdme.compare_over_grid(setup, grid, **SHARED | options)


@pytest.fixture(scope="module")
def grid():
    return run()


def test_each_setting_is_the_study_that_it_would_be_alone(grid):
    assert grid.settings[1] == {"source": "fixed", "blocks": 2}
    for setting, study in zip(grid.settings, grid.studies, strict=True):
        arguments = setup(**setting)
        make = fastdme.compare_over_designs if "draw" in arguments else fastdme.compare_plans
        alone = make(**arguments, **SHARED)
        assert same_bits(study, alone)
        assert study.summary() == alone.summary()
        assert study.plan("random", 5, **arguments).budget[-1] == alone.paths["random"][5, -1]


def test_a_grid_shards_resumes_and_runs_on_executors(grid, tmp_path, monkeypatch):
    for index in (1, 2):
        fastdme.save(run(shard=(index, 2), checkpoint=tmp_path / "kept"), tmp_path / f"{index}.npz")
    with ThreadPoolExecutor(2) as pool:
        others = [fastdme.merge(tmp_path.glob("*.npz")), run(executor=pool)]
    monkeypatch.delattr(jobs.Round, "runs")
    others += [run(checkpoint=tmp_path / "kept"), pickle.loads(pickle.dumps(grid))]
    assert all(other.to_frame().equals(grid.to_frame()) for other in others)
    with pytest.raises(ValueError, match="belongs to another study"):
        run(grid=GRID | {"blocks": [1, 3]}, checkpoint=tmp_path / "kept")


def test_the_frame_has_a_row_for_each_setting_rule_and_step(grid):
    frame = grid.to_frame().set_index(["source", "blocks", "rule", "step"])
    assert (len(frame), frame.index.is_unique) == (32, True)
    expected = grid.studies[3].paths["random"][:, 3].mean()
    assert frame.loc[("drawn", 2, "random", 3), "mean"] == pytest.approx(expected)
    assert f"{expected / grid.studies[3].paths['random'][:, 0].mean():.1%}" in grid.summary()


def test_the_figure_has_a_panel_for_each_setting(grid):
    plt.switch_backend("agg")
    axes = plots.grid_paths(grid)
    path = grid.studies[1].paths["targeted"][0]
    assert axes[0, 1].get_title() == "source = fixed, blocks = 2"
    assert axes[0, 1].lines[0].get_ydata() == pytest.approx(path / path[0])
    with pytest.raises(ValueError, match="measure must be"):
        plots.grid_paths(grid, measure="certified")
    plt.close("all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"source": "fixed"}}, "list of values"),
        ({"grid": {"blocks": []}}, "grid must map"),
        ({"grid": [{"a": 1}, {"b": 1}]}, "same names"),
        ({"grid": {"source": [draw]}}, "numbers or text"),
        ({"setup": lambda **setting: None}, "dict of arguments"),
        ({"setup": lambda **setting: {"draw": draw, "steps": 1}}, "also given"),
        ({"setup": lambda **setting: {"draw": draw, "block": 1}}, "but got draw, block"),
        ({"grid": GRID | {"blocks": [1, 0]}}, "for the setting .*'blocks': 0"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        run(**options)
