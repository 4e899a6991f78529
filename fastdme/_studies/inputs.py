"""What the kinds of study share in their fingerprints."""

from typing import Any

import numpy as np

from fastdme._design import Design
from fastdme._plans import Planner


def design_inputs(design: Design) -> dict[str, Any]:
    """Return what a design's results depend on."""
    return {
        "donors": design.donors,
        "partition": design.labels,
        "scale": np.array([design.offset, design.spread]),
        "engine": design.engine,
    }


def planner_inputs(planner: Planner) -> dict[str, Any]:
    """Return what a planner's paths depend on, whatever the rules."""
    return design_inputs(planner.design) | {
        "targets": planner.targets,
        "criterion": planner.criterion,
        "allowed blocks": planner.blocks,
        "min_blocks": planner.min_blocks,
    }
