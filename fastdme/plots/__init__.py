"""Figures of designs, decisions and plans. Each function takes Matplotlib axes and returns them.

Axes are in the user's units, and losses in scaled ones. Maps leave out outlying units, and thin
their background to 2,000 points. Shape, hatching or a number repeats what colour says, and the
colours are Okabe and Ito's. A figure that would mislead raises `CannotDraw`. For a script that the
default font lacks, set Matplotlib's ``font.family``.

Examples
--------
>>> from fastdme import Design, plots
>>> axes = plots.triangulations(Design([[0, 0], [1, 0], [0, 1], [2, 2]]))
>>> axes[0].get_xlabel()
'covariate 1'
"""

from fastdme.plots._budgets import budget_paths
from fastdme.plots._decisions import certified_share, decision_map
from fastdme.plots._effects import effect_surface, sorted_effects
from fastdme.plots._grid import grid_paths
from fastdme.plots._meshes import refinement, triangulations
from fastdme.plots._sites import site_map
from fastdme.plots._style import CannotDraw
from fastdme.plots._surfaces import loss_map

__all__ = [
    "CannotDraw",
    "budget_paths",
    "certified_share",
    "decision_map",
    "effect_surface",
    "grid_paths",
    "loss_map",
    "refinement",
    "site_map",
    "sorted_effects",
    "triangulations",
]
