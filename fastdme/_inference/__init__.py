"""From matches to decisions, in numbers: effects, radii, certificates and compensation."""

from fastdme._inference.blocks import choose_blocks
from fastdme._inference.cells import quantile_cells
from fastdme._inference.diagnostics import Average
from fastdme._inference.evaluation import Compensation, Evaluation
from fastdme._inference.findings import Source

__all__ = ["Average", "Compensation", "Evaluation", "Source", "choose_blocks", "quantile_cells"]
