"""What the kinds of study share in their fingerprints."""

from typing import Any

import numpy as np

from fastdme._design import Design


def design_inputs(design: Design) -> dict[str, Any]:
    """Return what a design's results depend on."""
    return {
        "donors": design.donors,
        "partition": design.labels,
        "scale": np.array([design.offset, design.spread]),
        "engine": design.engine,
    }
