"""Delaunay matching: certified policy decisions, and where to collect donors next."""

from fastdme._version import __version__

__all__ = [
    "__version__",
]
