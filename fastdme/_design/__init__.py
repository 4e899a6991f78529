"""The design layer: checks, scales, partitions, triangulates and matches."""

from fastdme._design.design import Design, match_groups, restore
from fastdme._design.matching import Match

__all__ = ["Design", "Match", "match_groups", "restore"]
