"""The public estimate: numbers from `_inference`, words from `_reports`."""

from fastdme._estimates.estimation import estimate
from fastdme._estimates.interval import NormalInterval
from fastdme._estimates.result import Estimate

__all__ = ["Estimate", "NormalInterval", "estimate"]
