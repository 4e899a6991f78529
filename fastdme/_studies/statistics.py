"""Summaries of paths, with Monte Carlo errors. None makes a copy of all the paths."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastdme._checks import Floats

_BLOCK_VALUES = 2**20


class Moments(NamedTuple):
    """Of one step's budgets: the mean and some quantiles, each with its standard error."""

    mean: float
    mean_error: float
    quantiles: Floats
    quantile_errors: Floats


def columns(paths: Floats) -> Iterator[Floats]:
    """Yield each step's budgets, without the replications that have none."""
    known = ~np.isnan(paths[:, 0])
    for column in paths.T:
        yield column[known]


def moments(values: Floats, levels: Floats, random: bool) -> Moments:
    """Summarise `values`. The errors are 0 if they are not `random`, and NaN if there is one."""
    count, unknown = len(values), np.full(len(levels), math.nan)
    if count == 0:
        return Moments(math.nan, math.nan, unknown, unknown)
    if count == 1:
        errors = unknown if random else np.zeros(len(levels))
        return Moments(values[0], math.nan if random else 0.0, values.repeat(len(levels)), errors)
    # The share of values below a true quantile is binomial. Moving the level by that share's
    # standard error moves the quantile by its own, whatever the density.
    shift = np.sqrt(levels * (1 - levels) / count)
    low, middle, high = np.quantile(values, np.clip([levels - shift, levels, levels + shift], 0, 1))
    errors = np.where(shift > 0, (high - low) / 2, math.nan)
    changes = values - values[0]  # so that equal values have exactly their mean, and no error
    error = changes.std(ddof=1) / math.sqrt(count)
    return Moments(values[0] + changes.mean(), error, middle, errors)


def first_passage(paths: Floats, goals: Floats) -> Floats:
    """Return the first step at which each path is at most its goal: inf if none, NaN for NaN."""
    steps = np.empty(len(paths))
    size = max(_BLOCK_VALUES // paths.shape[1], 1)
    for start in range(0, len(paths), size):
        rows = slice(start, start + size)
        reached = paths[rows] <= goals[rows, None]
        steps[rows] = np.where(reached.any(axis=1), reached.argmax(axis=1), math.inf)
    steps[np.isnan(paths[:, 0])] = math.nan
    return steps


def reached_shares(passages: Floats, steps: int, random: bool) -> tuple[Floats, Floats]:
    """Return the share of paths that have reached the goal by each step, and its standard error."""
    count = np.count_nonzero(~np.isnan(passages))
    unknown = np.full(steps + 1, math.nan)
    if not count:
        return unknown, unknown
    arrivals = np.bincount(passages[np.isfinite(passages)].astype(np.int64), minlength=steps + 1)
    shares = arrivals.cumsum() / count
    if not random:
        return shares, np.zeros(steps + 1)
    return shares, np.sqrt(shares * (1 - shares) / (count - 1)) if count > 1 else unknown
