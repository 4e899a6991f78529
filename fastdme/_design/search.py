"""Searches for worst points, where there is no mesh to prove them on."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme._design.geometry import Geometry
from fastdme._design.matching import match
from fastdme._design.region import EmptyRegionError
from fastdme._design.schedule import Request
from fastdme.kernels._plan.search import PEAKS, find_peaks, keep_peaks, new_climber
from fastdme.kernels._runtime.jit import pin

#: Batches of climbs grow until they take about this long, which is the wait for Ctrl-C.
BATCH_SECONDS = 0.2
#: The first search climbs about this often, divided by the blocks, and within these limits. In the
#: region, where a climb is long, the effort is an eighth.
EFFORT, FEWEST, MOST = 2000, 12, 192


def region_peaks(geometry: Geometry, anchor: Floats, threads: int) -> Floats:
    """Return bad points of the feasible region in box coordinates, each followed by its loss."""
    return _peaks(geometry, anchor, np.array([[0, len(geometry.sizes)]]), threads)[0]


def block_peaks(geometry: Geometry, threads: int) -> Floats:
    """Return the like for each block alone."""
    spans = np.arange(len(geometry.sizes))[:, None] + np.array([0, 1])
    return _peaks(geometry, np.zeros(geometry.d), spans, threads)


def _peaks(geometry: Geometry, anchor: Floats, spans: Ints, threads: int) -> Floats:
    effort = EFFORT if len(spans) == len(geometry.sizes) else EFFORT // 8
    climbs = min(max(effort // len(geometry.sizes), FEWEST), MOST)
    tasks = np.column_stack([spans.repeat(climbs, axis=0), np.arange(len(spans) * climbs)])
    peaks, lanes = np.empty((len(tasks), geometry.d + 1)), range(min(threads, len(tasks)))
    climbers = [pin(new_climber(geometry.blocks, anchor, 0)) for _ in lanes]
    done, size = 0, 1
    with ThreadPoolExecutor(len(lanes)) as pool:
        while done < len(tasks):
            began = time.perf_counter()
            parts = [slice(done + lane * size, done + (lane + 1) * size) for lane in lanes]
            list(pool.map(lambda own, at: find_peaks(own, tasks[at], peaks[at]), climbers, parts))
            done += size * len(lanes)
            size *= 2 if time.perf_counter() - began < BATCH_SECONDS else 1
    kept = np.full((len(spans), PEAKS, geometry.d + 1), -1.0)  # a loss that any other beats
    keep_peaks(climbers[0], peaks.reshape(len(spans), climbs, -1), kept)
    return kept


def inner_point(geometry: Geometry, threads: int) -> Floats:
    """Return a point in every hull, in box coordinates, or raise an EmptyRegionError."""
    centre = geometry.blocks.points.mean(axis=0)
    return centre if _is_feasible(geometry, centre, threads) else _common_point(geometry)


def _is_feasible(geometry: Geometry, point: Floats, threads: int) -> bool:
    request = Request(geometry, geometry.from_box(point[None]), len(geometry.sizes), False, threads)
    return bool(match(request, None).covered[0])


def _common_point(geometry: Geometry) -> Floats:
    """Return a point in every hull: a mixture of each block whose least weight is largest."""
    from scipy import sparse
    from scipy.optimize import linprog

    blocks, count = geometry.blocks, len(geometry.sizes)
    extent = np.abs(blocks.points).max(axis=0)
    extent[extent == 0] = 1.0
    lifted = np.column_stack([blocks.points / extent, np.ones(len(blocks.points))])
    parts = np.split(lifted, blocks.starts[1:-1])
    means = np.concatenate([part.mean(axis=0) for part in parts])[:, None]
    point = np.tile(np.eye(geometry.d + 1, geometry.d), (count, 1))
    mixtures = sparse.block_diag([sparse.coo_array(part.T) for part in parts])
    rows = sparse.hstack([mixtures, means, -point])
    solved = linprog(
        -np.eye(1, rows.shape[1], len(lifted))[0],
        A_eq=rows,
        b_eq=np.tile(np.eye(geometry.d + 1)[-1], count),
        bounds=[(0, None)] * (len(lifted) + 1) + [(None, None)] * geometry.d,
    )
    if solved.success:
        found = solved.x[-geometry.d :] * extent
        if _is_feasible(geometry, found, 1):
            return found
    raise EmptyRegionError
