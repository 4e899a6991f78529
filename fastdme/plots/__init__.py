"""Figures of designs, decisions and plans. Each function takes Matplotlib axes and returns them.

>>> from fastdme import Design, plots
>>> axes = plots.triangulations(Design([[0, 0], [1, 0], [0, 1], [2, 2]]))
>>> axes[0].get_xlabel()
'covariate 1'
"""

from fastdme.plots._budgets import budget_paths
from fastdme.plots._decisions import certified_share, decision_map, sorted_effects
from fastdme.plots._meshes import refinement, triangulations
from fastdme.plots._style import CannotDraw
from fastdme.plots._surfaces import effect_surface, loss_map

__all__ = [
    "CannotDraw",
    "budget_paths",
    "certified_share",
    "decision_map",
    "effect_surface",
    "loss_map",
    "refinement",
    "sorted_effects",
    "triangulations",
]
