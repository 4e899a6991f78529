"""A mesh and its outcomes as the sweep reads them: flat arrays of affine functions."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.types import (
    CLEARANCE,
    OUTSIDE,
    Floats,
    Indices,
    Ints,
    Mesh,
    Metric,
    dimension,
)
from fastdme.kernels._runtime.jit import inline, kernel
from fastdme.kernels._runtime.threads import Parallel, share


class Chart(NamedTuple):
    metric: Metric  # unrolled, whatever d is
    starts: Ints  # as in the mesh
    neighbors: Indices  # as in the mesh, but flat
    planes: Floats  # from `cautious_planes`, likewise
    functions: Floats  # flat (S, columns, d + 1): the lift, then each outcome's prediction
    columns: int
    unrolled: tuple[int, ...]  # a zero for each of the usual two columns; or empty, for any number


@inline
def column_count(chart: Chart) -> int:
    return len(chart.unrolled) if len(chart.unrolled) else chart.columns


def cautious_planes(mesh: Mesh) -> Floats:
    """Return the planes, with those of the hull divided by the most leverage that they can have.

    A target is then outside only if it is beyond all doubt, and otherwise too near a face.
    """
    planes, d = mesh.planes.copy(), mesh.points.shape[1]
    simplices, faces = np.divmod(np.flatnonzero(mesh.neighbors == OUTSIDE), d + 1)
    planes[simplices, :, faces] /= d + d**0.5 * mesh.steepness[simplices].sum(axis=1, keepdims=True)
    return planes


def new_chart(mesh: Mesh, planes: Floats, outcomes: Floats, threads: int) -> Chart:
    """Chart a mesh whose blocks span all axes. `outcomes` has shape (P, R).

    Affine functions lose digits in a sliver, so there the lift is NaN.
    """
    if not outcomes.shape[1]:  # a spare column costs less than compiling the sweep again
        outcomes = np.zeros((len(outcomes), 1))
    d, columns = mesh.points.shape[1], 1 + outcomes.shape[1]
    metric = mesh.metric.specialised()
    functions = np.empty((len(mesh.simplices), columns, d + 1))
    _fit_functions(threads, mesh._replace(metric=metric), outcomes, functions)
    flat = mesh.neighbors.ravel(), planes.ravel(), functions.ravel()
    return Chart(metric, mesh.starts, *flat, columns, (0, 0) if columns == 2 else ())


@Parallel
@kernel
def _fit_functions(lane: int, lanes: int, mesh: Mesh, outcomes: Floats, functions: Floats) -> None:
    d = dimension(mesh.metric)
    first, last = share(lane, lanes, len(functions))
    for simplex in range(first, last):
        for term in range(d + 1):
            functions[simplex, 0, term] = mesh.lifts[simplex, term]
        for j in range(d + 1):
            if mesh.steepness[simplex, j] > 1 / CLEARANCE:
                functions[simplex, 0, d] = np.nan
        for outcome in range(outcomes.shape[1]):
            terms = functions[simplex, outcome + 1]
            base = outcomes[mesh.simplices[simplex, 0], outcome]
            for term in range(d + 1):
                terms[term] = base if term == d else 0.0
            for j in range(1, d + 1):
                rise = outcomes[mesh.simplices[simplex, j], outcome] - base
                rise *= mesh.steepness[simplex, j]
                for term in range(d + 1):
                    terms[term] += rise * mesh.planes[simplex, term, j]
