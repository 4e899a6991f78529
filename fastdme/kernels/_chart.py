"""A mesh and its outcomes, laid out for the sweep: one row of whole cache lines for each simplex.

A row holds the rows to go to next, the faces' planes, and the affine coefficients of the loss and
of each outcome. Rows are named by their offset. Beyond each face of a hull lies a *ghost* row,
with that one face reversed and no coefficients, so that being outside is no special case.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastdme.kernels._jit import inline, kernel
from fastdme.kernels._simd import LANES, face_lanes
from fastdme.kernels._threads import Parallel, share
from fastdme.kernels._types import OUTSIDE, Floats, Ints, Mesh, Metric, dimension


class Chart(NamedTuple):
    metric: Metric  # unrolled
    starts: Ints  # (K + 1,) the offset of each block's first row, and of the first ghost
    numbers: Floats  # all rows, end to end
    links: NDArray[np.uint32]  # the same memory. Row r has d + 2 links from 2 * r on: the row
    # across each face, and then itself
    planes: int  # where in a row the planes start: d + 1 terms, each for all faces
    coefficients: int  # where the coefficients start: d + 1 for the loss, and for each outcome
    width: int


def new_chart(mesh: Mesh, outcomes: Floats, threads: int) -> Chart:
    """Chart a mesh whose blocks span all axes. `outcomes` has shape (P, R)."""
    d = mesh.points.shape[1]
    planes = face_lanes(d)
    coefficients = _whole_lines(planes + (d + 1) * face_lanes(d))
    width = coefficients + _whole_lines((outcomes.shape[1] + 1) * (d + 1))
    hull = np.flatnonzero(mesh.neighbors == OUTSIDE)
    numbers = aligned((len(mesh.simplices) + len(hull)) * width)
    metric, links = mesh.metric._replace(unrolled=(0,) * d), numbers.view(np.uint32)
    chart = Chart(metric, mesh.starts * width, numbers, links, planes, coefficients, width)
    _fill_chart(threads, mesh, outcomes, hull, chart)
    return chart


def _whole_lines(count: int) -> int:
    return -(-count // LANES) * LANES


def aligned(count: int) -> Floats:
    """Return an array of zeros that starts at a cache line."""
    spacious = np.zeros(count + LANES)
    return spacious[-spacious.ctypes.data // 8 % LANES :][:count]


@Parallel
@kernel
def _fill_chart(
    lane: int, lanes: int, mesh: Mesh, outcomes: Floats, hull: Ints, chart: Chart
) -> None:
    d = dimension(chart.metric)
    first, last = share(lane, lanes, len(mesh.simplices))
    for simplex in range(first, last):
        row = simplex * chart.width
        _blank(chart, row)
        for face in range(d + 1):
            chart.links[2 * row + face] = mesh.neighbors[simplex, face] * chart.width
            _set_plane(chart, row, face, mesh, simplex, 1.0)
        _set_coefficients(chart, row, mesh, simplex, outcomes)
    for ghost in range(len(hull)):
        simplex, face = divmod(hull[ghost], d + 1)
        if first <= simplex < last:
            row = chart.starts[-1] + ghost * chart.width
            _blank(chart, row)
            _set_plane(chart, row, face, mesh, simplex, -1.0)
            chart.links[2 * row + face] = simplex * chart.width
            chart.links[2 * simplex * chart.width + face] = row


@inline
def _blank(chart: Chart, row: int) -> None:
    """Make a row that holds every point."""
    d = dimension(chart.metric)
    chart.links[2 * row + d + 1] = row
    constants = chart.numbers[row + chart.planes + d * face_lanes(d) :]
    for face in range(face_lanes(d)):
        constants[face] = 1.0


@inline
def _set_plane(chart: Chart, row: int, face: int, mesh: Mesh, simplex: int, sign: float) -> None:
    d = dimension(chart.metric)
    terms = chart.numbers[row + chart.planes + face :]
    for term in range(d + 1):
        terms[term * face_lanes(d)] = sign * mesh.planes[simplex, term, face]


@inline
def _set_coefficients(chart: Chart, row: int, mesh: Mesh, simplex: int, outcomes: Floats) -> None:
    d = dimension(chart.metric)
    terms = chart.numbers[row + chart.coefficients :]
    for term in range(d + 1):
        terms[term] = mesh.lifts[simplex, term]
    for outcome in range(outcomes.shape[1]):
        base = outcomes[mesh.simplices[simplex, 0], outcome]
        for term in range(d + 1):
            total = base if term == d else 0.0
            for j in range(1, d + 1):
                rise = outcomes[mesh.simplices[simplex, j], outcome] - base
                total += rise * mesh.steepness[simplex, j] * mesh.planes[simplex, term, j]
            terms[(outcome + 1) * (d + 1) + term] = total
