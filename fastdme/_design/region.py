"""The feasible region, where every block's hull overlaps, cut into simplices."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from fastdme._checks import Floats, Ints
from fastdme.kernels._core.types import OUTSIDE, TOLERANCE, Blocks, Mesh

#: A region thinner than this share of a block's extent is flat. It is HiGHS's resolution.
THIN = 1e-9
#: The most faces of hulls that are intersected, by the region's dimension: each gives about a
#: million cells. There is no limit below, and no attempt above.
MOST_FACES = {4: 200_000, 5: 3_000, 6: 150}


class EmptyRegionError(ValueError):
    def __init__(self) -> None:
        super().__init__(
            "the feasible region is empty: no point lies in the hull of every block; use fewer "
            "blocks or fewer covariates"
        )


class Cells(NamedTuple):
    corners: Floats  # (V, d) in box coordinates
    cells: Ints  # (C, r + 1)


class Flat(NamedTuple):
    """The points ``origin + y @ axes``."""

    origin: Floats
    axes: Floats

    def restrict(self, planes: Floats) -> Floats:
        """Return half-spaces in the flat's coordinates, with unit normals."""
        normals = planes[:, :-1] @ self.axes.T
        levels = planes[:, :-1] @ self.origin + planes[:, -1]
        lengths = np.linalg.norm(normals, axis=1)
        parallel = lengths <= 8 * TOLERANCE
        if (levels[parallel] < -8 * TOLERANCE).any():
            raise EmptyRegionError
        return np.column_stack([normals, levels])[~parallel] / lengths[~parallel, None]


def too_many_faces(blocks: Blocks) -> bool:
    """Tell whether `region_cells` would surely give up. Hulls cost far less than the mesh."""
    d, faces = blocks.points.shape[1], 0
    if d <= 4 or len(blocks.starts) == 2:
        return False
    for points in np.split(blocks.points, blocks.starts[1:-1]):
        try:
            faces += len(ConvexHull(points).simplices)
        except QhullError:  # a flat block, which lowers the region's dimension
            return False
        if faces > 2 * MOST_FACES.get(d, 0):
            return True
    return False


def region_cells(mesh: Mesh) -> Cells | None:
    """Return the region as simplices, or None if they would be too many or Qhull fails."""
    if len(mesh.starts) == 2:
        return Cells(mesh.points, mesh.simplices[:, mesh.simplices[0] >= 0].astype(np.int64, "C"))
    flat = _span_of(mesh.points[np.unique(mesh.simplices[: mesh.starts[1]].clip(0))])
    faces = mesh.planes.transpose(0, 2, 1)
    hull = np.vstack([faces[mesh.neighbors == OUTSIDE], -faces[mesh.simplices < 0]])
    while True:
        planes, rank = flat.restrict(hull), len(flat.axes)
        if rank == 0:
            return Cells(flat.origin[None], np.zeros((1, 1), np.int64))
        if rank > 3 and len(planes) > MOST_FACES.get(rank, 0):
            return None
        centre, radius, binding = _deepest_point(planes)
        if radius < -THIN:
            raise EmptyRegionError
        if radius > THIN:
            break
        # No ball fits, so the binding half-spaces hold with equality all over the region.
        _, values, directions = np.linalg.svd(planes[binding, :-1])
        step = np.linalg.lstsq(planes[binding, :-1], -planes[binding] @ np.append(centre, 1), THIN)
        free = directions[(values > THIN).sum() :]
        flat = Flat(flat.origin + (centre + step[0]) @ flat.axes, free @ flat.axes)
    try:
        corners, cells = _triangulate(planes, centre)
    except QhullError:
        return None
    return Cells(flat.origin + corners @ flat.axes, np.ascontiguousarray(cells))


def _span_of(points: Floats) -> Flat:
    """Return the points' affine span, with axes along which they have about unit extent."""
    origin = points.mean(axis=0)
    directions = np.linalg.svd(points - origin, full_matrices=False)[2]
    extents = np.abs((points - origin) @ directions.T).max(axis=0)
    return Flat(origin, (directions * extents[:, None])[extents > TOLERANCE])


def _deepest_point(planes: Floats) -> tuple[Floats, float, np.ndarray]:
    """Return the centre and radius of the largest ball inside, and the planes that stop it."""
    from scipy.optimize import linprog

    rank = planes.shape[1] - 1
    solved = linprog(
        -np.eye(rank + 1)[-1],
        A_ub=np.column_stack([-planes[:, :-1], np.ones(len(planes))]),
        b_ub=planes[:, -1],
        bounds=(None, None),
        options={
            "primal_feasibility_tolerance": THIN / 10,
            "dual_feasibility_tolerance": THIN / 10,
        },
    )
    if not solved.success:
        raise RuntimeError(f"HiGHS could not place the feasible region: {solved.message}")
    centre = solved.x[:-1]
    radius = (planes @ np.append(centre, 1)).min()
    return centre, radius, solved.ineqlin.marginals < -THIN


def _triangulate(planes: Floats, centre: Floats) -> tuple[Floats, Ints]:
    """Return the corners of the polytope, `centre` among them, and simplices that fill it."""
    if len(centre) == 1:
        ends, rising = -planes[:, 1] * planes[:, 0], planes[:, 0] > 0
        return np.array([[ends[rising].max()], [ends[~rising].min()]]), np.array([[0, 1]])
    # The facets of the polar hull are the corners, each with the planes that meet in it. Many
    # planes meet at a donor, which Qhull's merging cannot sort out beyond four dimensions. So it
    # joggles them, which gives a simple polytope, and the corners go back onto the true planes.
    duals = -planes[:, :-1] / (planes @ np.append(centre, 1))[:, None]
    polar = ConvexHull(duals, qhull_options="QJ")
    rays, meeting = -polar.equations[:, :-1] / polar.equations[:, -1:], duals[polar.simplices]
    rays += (np.linalg.pinv(meeting, 1e-6) @ (1 - meeting @ rays[:, :, None]))[:, :, 0]
    walls = duals[polar.vertices].T
    for part in np.array_split(rays, len(rays) // 256 + 1):
        part /= (part @ walls).max(axis=1, keepdims=True)
    return np.vstack([centre + rays, centre]), _cones(polar.simplices, len(planes))


def _cones(meeting: Ints, planes: int) -> Ints:
    """Triangulate a simple polytope in which the planes ``meeting[v]`` meet at corner v.

    A face is the union of the cones from its first corner over the facets that lack that corner.
    Each round takes all faces one dimension down, so that only integers are ever compared.
    """
    corners = np.arange(len(meeting))
    faces = np.zeros_like(corners)  # the face that each entry of `corners` is listed for
    cells = np.array([[len(meeting)]])  # each face's apexes so far, starting from the centre
    lacking = np.ones(meeting.shape, bool)
    for _ in range(meeting.shape[1]):
        entry, slot = np.nonzero(lacking)
        keys = faces[entry] * planes + meeting[corners[entry], slot]
        _, first, facets = np.unique(keys, return_index=True, return_inverse=True)
        cells = np.column_stack([cells[faces[entry[first]]], corners[entry[first]]])
        corners, faces = corners[entry], facets
        lacking = (meeting[corners][:, :, None] != meeting[cells[faces, -1]][:, None]).all(axis=2)
    return cells
