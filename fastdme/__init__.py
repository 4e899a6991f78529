"""Delaunay matching: certified policy decisions, and where to collect donors next."""

from fastdme._simulate import Population, simulate
from fastdme._version import __version__

__all__ = [
    "Population",
from fastdme._design import Design, Match
from fastdme._version import __version__

__all__ = [
    "Design",
    "Match",
    "__version__",
    "simulate",
]
