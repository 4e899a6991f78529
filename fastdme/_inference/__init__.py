"""From matches to decisions, in numbers: effects, radii, certificates and compensation."""

from fastdme._inference.blocks import choose_blocks
from fastdme._inference.diagnostics import Average
from fastdme._inference.evaluation import Compensation, Evaluation
from fastdme._inference.findings import Source
from fastdme._inference.groups import quantile_cells

__all__ = ["Average", "Compensation", "Evaluation", "Source", "choose_blocks", "quantile_cells"]
