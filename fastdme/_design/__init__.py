"""The design layer: checks, scales, partitions, triangulates and matches."""

from fastdme._design.ball import EnclosingBall, enclosing_ball
from fastdme._design.design import Design, group_weights, match_groups, restore
from fastdme._design.matching import Match
from fastdme._design.worst import WorstCase

__all__ = [
    "Design",
    "EnclosingBall",
    "Match",
    "WorstCase",
    "enclosing_ball",
    "group_weights",
    "match_groups",
    "restore",
]
