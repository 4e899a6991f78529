"""The same work in careful SciPy and NumPy, without safeguards, for points in general position."""

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import Delaunay, KDTree


def barycentric(mesh, targets):
    """Return each target's corners and its weights on them, and whether the hull holds it."""
    homes = mesh.find_simplex(targets)
    maps, corners = mesh.transform.take(homes, axis=0), mesh.simplices.take(homes, axis=0)
    shares = np.einsum("mij,mj->mi", maps[:, :-1], targets - maps[:, -1])
    shares = np.concatenate([shares, 1 - shares.sum(axis=1, keepdims=True)], axis=1)
    return corners, shares, homes >= 0


def interpolate(mesh, values, targets):
    """Return the (M, R) linear interpolants of (n, R) values, and whether the hull holds each."""
    corners, shares, held = barycentric(mesh, targets)
    return np.einsum("mi,mir->mr", shares, values.take(corners, axis=0)), held


def squares(points):
    return np.einsum("mi,mi->m", points, points)


def means(sums, counts):
    return sums / np.where(counts > 0, counts, np.nan)[:, None]


def match_by_qhull(meshes, outcomes, targets):
    """Return each target's loss and prediction, as means over the blocks that hold it."""
    order = KDTree(targets, balanced_tree=False).indices  # SciPy walks on from the last target
    ordered = targets.take(order, axis=0)
    sums, counts = np.zeros((len(targets), 2)), np.zeros(len(targets))
    for mesh, outcome in zip(meshes, outcomes, strict=True):
        values = np.stack([squares(mesh.points), outcome], axis=1)
        found, held = interpolate(mesh, values, ordered)
        found[~held] = 0
        sums += found
        counts += held
    result = np.empty_like(sums)
    result[order] = means(sums, counts)
    result[:, 0] -= squares(targets)
    return result.T


def estimate(blocks, outcomes, targets, groups):
    """Return effects and radii for a curvature of 2 and noise of 1, if all blocks hold all."""
    order, (K, n) = KDTree(targets, balanced_tree=False).indices, outcomes.shape
    owners, ordered = order if groups is None else groups[order], targets[order]
    sizes = np.bincount(owners)
    sums, variances = np.zeros((len(sizes), 2)), np.zeros(len(sizes))
    for donors, outcome in zip(blocks, outcomes, strict=True):
        corners, shares, _ = barycentric(Delaunay(donors), ordered)
        values = np.stack([squares(donors), outcome], axis=1)
        if groups is None:
            sums += np.einsum("mi,mir->mr", shares, values.take(corners, axis=0))
        else:
            places = (corners + n * owners[:, None]).ravel()
            shares = np.bincount(places, shares.ravel(), n * len(sizes)).reshape(-1, n)
            sums += shares @ values
        variances += squares(shares)
    if groups is None:
        sums, variances = sums[order.argsort()], variances[order.argsort()]
    lifts, effects = sums.T / (K * sizes)
    losses = lifts - np.bincount(owners, squares(ordered)) / sizes
    return effects, losses + np.sqrt(2 * np.log(80) * variances) / (K * sizes)


def match_by_highs(blocks, outcomes, targets):
    """Do the same with a linear programme for each pair, since Qhull cannot in many dimensions."""
    sums, counts = np.zeros((len(targets), 2)), np.zeros(len(targets))
    sides = np.eye(targets.shape[1] + 1)[0]
    for donors, outcome in zip(blocks, outcomes, strict=True):
        for row, target in enumerate(targets):
            offsets = donors - target
            rows = np.vstack([np.ones(len(donors)), offsets.T])
            solved = linprog(squares(offsets), A_eq=rows, b_eq=sides, options={"presolve": False})
            if solved.success:
                sums[row] += solved.fun, outcome @ solved.x
                counts[row] += 1
    return means(sums, counts).T


def _losses(mesh, targets):
    lifts, held = interpolate(mesh, squares(mesh.points)[:, None], targets)
    return np.where(held, lifts[:, 0] - squares(targets), np.nan)


def _point_in_hull(mesh, rng):
    corners = mesh.points[mesh.simplices]
    running = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).cumsum()
    shares = rng.exponential(size=corners.shape[1])
    return shares @ corners[running.searchsorted(rng.uniform(0, running[-1]))] / shares.sum()


def random_plans(blocks, targets, steps, replications, rng):
    """Return the worst covered target's loss along random plans. A step rebuilds one block."""
    originals = list(map(Delaunay, blocks))
    table = np.array([_losses(mesh, targets) for mesh in originals])
    covered = np.isfinite(table).all(axis=0)
    targets, table = targets[covered], table[:, covered]
    paths = np.empty((replications, steps + 1))
    for path in paths:
        meshes, rows, total = originals.copy(), list(table), table.sum(axis=0)
        path[0] = total.max()
        for step, block in enumerate(rng.integers(len(blocks), size=steps), 1):
            mesh = meshes[block]
            meshes[block] = Delaunay(np.vstack([mesh.points, _point_in_hull(mesh, rng)]))
            total -= rows[block]
            rows[block] = _losses(meshes[block], targets)
            total += rows[block]
            path[step] = total.max()
    return paths / len(blocks)


def _widest_circle(mesh):
    """Return the largest squared radius of a triangle's smallest circle, and that centre."""
    corners = mesh.points[mesh.simplices]
    sides = ((corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]]) ** 2).sum(axis=2)
    shares = sides * (sides.sum(axis=1, keepdims=True) - 2 * sides)  # of the circumcentre
    obtuse = shares.min(axis=1, keepdims=True) <= 0
    shares = np.where(obtuse, sides < sides.max(axis=1, keepdims=True), shares)
    centres = np.einsum("si,sij->sj", shares, corners) / shares.sum(axis=1, keepdims=True)
    radii = ((corners - centres[:, None]) ** 2).sum(axis=2).max(axis=1)
    return radii.max(), centres[radii.argmax()]


def geometric_plan(meshes, steps):
    """Return Waldron's bound along the geometric plan, in the plane. A step rebuilds one block."""
    points = [mesh.points for mesh in meshes]
    radii, centres = map(np.array, zip(*map(_widest_circle, meshes), strict=True))
    path = [radii.max()]
    for _ in range(steps):
        block = radii.argmax()
        points[block] = np.vstack([points[block], centres[block]])
        radii[block], centres[block] = _widest_circle(Delaunay(points[block]))
        path.append(radii.max())
    return np.array(path)
