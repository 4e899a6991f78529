"""The studies layer: replications, executors, checkpoints and stored results."""

from fastdme._studies.merging import merge
from fastdme._studies.storage import load, save

__all__ = ["load", "merge", "save"]
