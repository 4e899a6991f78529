"""The figures that belong to each kind of result, and their saving as files."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fastdme import plots
from fastdme._design import Design
from fastdme._estimates import Estimate
from fastdme._files import atomic_path
from fastdme._plans import Plan
from fastdme._tables.write import check_output
from fastdme.plots import _style as style
from fastdme.plots._effects import height_for_rows
from fastdme.plots._grid import layout
from fastdme.plots._meshes import most_refined, showcase

Drawing = Callable[[Figure], Any]
#: For the screen, and for the parts of a vector file that are too crowded to be vectors.
DPI, PRINT_DPI = 150, 300


def single(draw: Callable[..., Any], *args: Any, **options: Any) -> Drawing:
    """Return the drawing of a function that takes one `ax`."""
    return lambda figure: draw(*args, **options, ax=figure.subplots())


def _triangulations(design: Design, figure: Figure) -> None:
    style.need_a_mesh(design, "a triangulation")
    blocks = showcase(design)
    plots.triangulations(design, blocks, axes=style.panels(figure, 1, len(blocks)))


def _refinement(plans: Sequence[Plan], blocks: Sequence[int] | None, figure: Figure) -> None:
    style.need_a_mesh(plans[0].design, "a refinement")
    blocks = most_refined(plans) if blocks is None else blocks
    plots.refinement(plans, blocks, axes=style.panels(figure, len(plans), len(blocks)))


def _sorted_effects(result: Estimate, truth: Any, figure: Figure) -> None:
    figure.set_figheight(height_for_rows(result))
    plots.sorted_effects(result, truth, ax=figure.subplots())


def _loss(title: str, design: Design, other: Design, targets: Any, figure: Figure) -> Axes:
    """Draw a design's loss in colours that also span the `other` one's, so that they compare."""
    ax = plots.loss_map(design, targets, ax=figure.subplots())
    if design.n_covariates == 2:
        surface = ax.collections[0]
        surface.set_clim(0, np.fmax(surface.get_clim()[1], other.worst_case().lower))
    style.title(ax, title)
    return ax


def of_estimate(result: Estimate, effect: Any = None) -> dict[str, Drawing]:
    """Return the figures of an estimate. `effect` is the true effect's function, if known."""
    truth = None if effect is None else effect(result.targets)
    return {
        "triangulations": partial(_triangulations, result.design),
        "effect_surface": single(plots.effect_surface, result, effect),
        "decision_map": single(plots.decision_map, result),
        "sorted_effects": partial(_sorted_effects, result, truth),
        "certified_share": single(plots.certified_share, result),
        "loss_map": single(plots.loss_map, result.design, result.targets),
    }


def of_plan(design: Design, plan: Plan, targets: Any) -> dict[str, Drawing]:
    """Return the figures of a plan for `design`."""
    return {
        "refinement": partial(_refinement, [plan], None),
        "loss_before": partial(_loss, "Before the plan", design, plan.design, targets),
        "loss_after": partial(_loss, "After the plan", plan.design, design, targets),
        **of_paths(plan),
    }


def of_refinements(design: Design, planners: Sequence[Callable[..., Plan]]) -> dict[str, Drawing]:
    """Return the figure of plans that are each limited to the blocks of `triangulations`."""

    def draw(figure: Figure) -> None:
        style.need_a_mesh(design, "a refinement")
        blocks = showcase(design)
        _refinement([planner(blocks=blocks) for planner in planners], blocks, figure)

    return {"refinement": draw}


def of_sites(plan: Plan, sites: Any) -> dict[str, Drawing]:
    """Return the map of a plan's candidates, if it had any."""
    return {} if sites is None else {"site_map": single(plots.site_map, plan, sites.points)}


def of_paths(paths: Any, goal: float | None = None) -> dict[str, Drawing]:
    """Return the figure of a study's or a plan's budgets."""
    return {"budget_paths": single(plots.budget_paths, paths, goal=goal)}


def of_grid(grid: Any) -> dict[str, Drawing]:
    """Return the figure of a grid of studies."""

    def draw(figure: Figure) -> None:
        plots.grid_paths(grid, axes=style.panels(figure, *layout(grid.settings), sharex=False))

    return {"grid_paths": draw}


def save(
    drawings: Mapping[str, Drawing],
    folder: str | os.PathLike[str],
    inputs: Iterable[str] = (),
    form: str = "png",
) -> tuple[list[Path], dict[str, str]]:
    """Write a file for each drawing. Return their paths, and why any could not be drawn."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    written, skipped = [], {}
    for name, draw in drawings.items():
        path = Path(folder, f"{name}.{form}")
        check_output(path, inputs)
        figure = Figure(figsize=style.FIGURE_SIZE, layout="constrained")  # pyplot needs a screen
        try:
            draw(figure)
        except plots.CannotDraw as error:
            skipped[name] = str(error)
            continue
        with atomic_path(path) as draft, rc_context({"pdf.fonttype": 42}):  # journals refuse type 3
            figure.savefig(draft, dpi=DPI if form == "png" else PRINT_DPI)
        written.append(path)
    return written, skipped
