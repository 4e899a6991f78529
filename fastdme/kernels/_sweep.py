"""The mesh engine's fast path: loss and prediction for targets well inside their simplices."""

from fastdme.kernels._jit import kernel
from fastdme.kernels._simplex import face_distance, simplex_loss
from fastdme.kernels._threads import Parallel, share
from fastdme.kernels._totals import Totals
from fastdme.kernels._types import CLEARANCE, OUTSIDE, Flags, Floats, Mesh, dimension
from fastdme.kernels._walk import nearest_face, walk

#: The targets that visit all blocks together. They and their totals fit in the first-level cache.
CHUNK = 512


@Parallel
@kernel
def sweep(
    lane: int, lanes: int, mesh: Mesh, points: Floats, outcomes: Floats, totals: Totals, hard: Flags
) -> None:
    d = dimension(mesh.metric)
    first, last = share(lane, lanes, (len(points) + CHUNK - 1) // CHUNK)
    for chunk in range(first, last):
        for block in range(len(mesh.starts) - 1):
            simplex = mesh.starts[block]
            for target in range(chunk * CHUNK, min((chunk + 1) * CHUNK, len(points))):
                point = points[target]
                found, simplex = walk(mesh, point, simplex)
                if found == OUTSIDE:
                    continue
                if found < 0 or nearest_face(mesh, simplex, point)[1] < CLEARANCE:
                    hard[target] = True
                    continue
                totals.blocks[target] += 1
                totals.loss[target] += simplex_loss(mesh, simplex, point)
                for column in range(outcomes.shape[1]):
                    base = outcomes[mesh.simplices[simplex, 0], column]
                    value = base
                    for j in range(1, d + 1):
                        weight = face_distance(mesh, simplex, j, point) * mesh.steepness[simplex, j]
                        value += weight * (outcomes[mesh.simplices[simplex, j], column] - base)
                    totals.prediction[target, column] += value
