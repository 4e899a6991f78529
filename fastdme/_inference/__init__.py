"""From matches to decisions: effects, radii, certificates and compensation."""

from fastdme._inference.blocks import choose_blocks
from fastdme._inference.diagnostics import Average
from fastdme._inference.estimation import estimate
from fastdme._inference.evaluation import Compensation, Evaluation
from fastdme._inference.groups import quantile_cells
from fastdme._inference.normal import NormalInterval
from fastdme._inference.result import Estimate, Source

__all__ = [
    "Average",
    "Compensation",
    "Estimate",
    "Evaluation",
    "NormalInterval",
    "Source",
    "choose_blocks",
    "estimate",
    "quantile_cells",
]
