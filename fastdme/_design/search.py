"""A multi-start search for the worst point, where there is no mesh to prove it on.

The loss is a convex function minus the squared length. Replacing the convex part by its tangent
gives a paraboloid that lies below the loss and peaks at the mean circumcentre of the matched
simplices. So every feasible step toward that centre raises the loss.
"""

import numpy as np

from fastdme._checks import Floats
from fastdme._design.geometry import Geometry
from fastdme._design.matching import Pairs, stream_pairs
from fastdme._design.region import EmptyRegionError
from fastdme._design.schedule import Request
from fastdme.kernels._core.types import OK

#: The points tried, and the best of them that are then climbed from.
TRIED, CLIMBERS = 96, 12
#: The most climbs, the rounds of projections in each, and the shares of a step that are tried.
CLIMBS, PROJECTIONS, STEPS = 30, 2, (1.0, 0.5, 0.125)
#: A climb that gains less than this share is the last.
LEAST_GAIN = 1e-4


def search(geometry: Geometry, threads: int, start: Floats | None = None) -> tuple[Floats, float]:
    """Return a bad point of the feasible region, in the user's units, and its loss."""
    climber = _Climber(geometry, threads)
    anchor = climber.inner_point()
    mixtures, around = _scattered(geometry)
    # The largest simplices lie along the hulls, where mixtures seldom fall.
    tried = climber.retreat(anchor, np.vstack([mixtures, climber.toward_hulls(around)]))
    if start is not None:
        tried = np.vstack([tried, geometry.to_box(start[None])])
    losses = climber.losses(tried)
    best = np.argsort(-losses, kind="stable")[:CLIMBERS]
    points, losses = tried[best], losses[best]
    active = np.flatnonzero(losses > -np.inf)
    for _ in range(CLIMBS):
        if not len(active):
            break
        before = losses[active]
        points[active], losses[active] = climber.climb(anchor, points[active])
        active = active[losses[active] > before * (1 + LEAST_GAIN)]
    return geometry.from_box(points[losses.argmax()]), float(losses.max())


def _scattered(geometry: Geometry) -> tuple[Floats, Floats]:
    """Return mixtures of a few donors each, and points around the donors' bounding box."""
    points, rng = geometry.blocks.points, np.random.default_rng(0)
    sizes = np.geomspace(2, 2 * geometry.d + 2, TRIED // 4).astype(int)
    mixtures = [points[rng.integers(len(points), size=size)].mean(axis=0) for size in sizes]
    around = rng.uniform(-1, 1, (TRIED - len(sizes), geometry.d))
    around /= np.abs(around).max(axis=1, keepdims=True)
    return np.array(mixtures), around * np.abs(points).max(axis=0)


class _Climber:
    """Moves batches of points, in box coordinates."""

    def __init__(self, geometry: Geometry, threads: int) -> None:
        self.geometry, self.threads = geometry, threads

    def pairs(self, points: Floats, project: bool = False) -> Pairs:
        geometry = self.geometry
        targets, count = geometry.from_box(points), len(geometry.sizes)
        request = Request(geometry, targets, count, project, self.threads)
        batches = [pairs for _, pairs in stream_pairs(request, np.arange(len(points)))]
        return Pairs(*(np.concatenate(field, axis=1) for field in zip(*batches, strict=True)))

    def losses(self, points: Floats) -> Floats:
        """Return each point's loss, or minus infinity outside the region."""
        pairs = self.pairs(points)
        return np.where((pairs.status == OK).all(axis=0), pairs.loss.mean(axis=0), -np.inf)

    def toward_hulls(self, points: Floats) -> Floats:
        """Move each point, a few times over, to its nearest in the hull that is farthest away."""
        for _ in range(min(PROJECTIONS, len(self.geometry.sizes))):
            pairs = self.pairs(points, project=True)
            farthest = pairs.distance.argmax(axis=0), np.arange(len(points))
            corners = self.geometry.blocks.points[pairs.vertices[farthest]]
            points = np.einsum("mj,mja->ma", pairs.weights[farthest], corners)
        return points

    def inner_point(self) -> Floats:
        centre = self.geometry.blocks.points.mean(axis=0, keepdims=True)
        return centre[0] if self.losses(centre)[0] > -np.inf else _common_point(self.geometry)

    def retreat(self, anchor: Floats, points: Floats) -> Floats:
        """Bring points into the region, by bisection on the way to `anchor`, which is in it."""
        out = np.flatnonzero(self.losses(points) == -np.inf)
        if not len(out):
            return points
        inside, outside = np.tile(anchor, (len(out), 1)), points[out]
        for _ in range(7):
            middle = (inside + outside) / 2
            held = self.losses(middle) > -np.inf
            inside[held], outside[~held] = middle[held], middle[~held]
        points = points.copy()
        points[out] = inside
        return points

    def climb(self, anchor: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Return a point at least as bad for each, and its loss."""
        shift = self._mean_centres(points) - points
        goals = np.vstack([points + step * shift for step in STEPS])
        tried = np.vstack([points, self.retreat(anchor, self.toward_hulls(goals))])
        losses = self.losses(tried).reshape(-1, len(points))
        best = losses.argmax(axis=0), np.arange(len(points))
        return tried.reshape(-1, *points.shape)[best], losses[best]

    def _mean_centres(self, points: Floats) -> Floats:
        """Average the centres of the smallest spheres through each point's matched donors."""
        pairs, blocks = self.pairs(points), self.geometry.blocks
        heaviest = np.take_along_axis(pairs.vertices, pairs.weights.argmax(2)[..., None], axis=2)
        origins = blocks.points[heaviest]
        vertices = np.where(pairs.weights > 0, pairs.vertices, heaviest)
        edges = (blocks.points[vertices] - origins) * blocks.metric.stretch
        shifts = np.linalg.pinv(edges, 1e-9) @ (edges**2).sum(axis=3, keepdims=True) / 2
        return (origins[:, :, 0] + shifts[..., 0] / blocks.metric.stretch).mean(axis=0)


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
        if _Climber(geometry, 1).losses(found[None])[0] > -np.inf:
            return found
    raise EmptyRegionError
