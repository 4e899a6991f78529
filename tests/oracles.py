"""Slow, independent answers, and awkward inputs to try them on."""

from itertools import product

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog, lsq_linear

TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def highs_loss(donors, target):
    """Theorem 3's programme. NaN if the target is outside the hull."""
    offsets = np.asarray(donors, float) - target
    rows = np.vstack([offsets.T, np.ones(len(offsets))])
    sides = np.append(np.zeros(len(target)), 1)
    solved = linprog((offsets**2).sum(axis=1), A_eq=rows, b_eq=sides, options=TIGHT)
    assert solved.status in (0, 2), solved.message
    return solved.fun if solved.success else np.nan


def highs_mean_loss(design, target):
    donors, (point,) = design.scaled(design.donors), design.scaled([target])
    return np.mean([highs_loss(donors[design.labels == k], point) for k in range(design.n_blocks)])


def nnls_projection(donors, target):
    """The nearest point of the hull, by Lawson and Hanson's least-distance programme.

    Donors join until none lies beyond the plane through the answer, which proves it. SciPy's `nnls`
    stops short in some releases, so the solver is its bounded least squares.
    """
    offsets = donors - target
    rows, chosen = np.vstack([offsets.T, np.ones(len(donors))]), [0]
    for _ in range(1000):
        weights = lsq_linear(rows[:, chosen], np.eye(len(rows))[-1], (0, np.inf), "bvls", 1e-15).x
        nearest = weights @ offsets[chosen] / weights.sum()
        beyond = nearest @ nearest - offsets @ nearest
        if beyond.max() <= 1e-12 * np.linalg.norm(nearest) + 1e-14 * np.abs(offsets).max() ** 2:
            return target + nearest
        chosen = [*np.compress(weights > 0, chosen), beyond.argmax()]
    raise AssertionError("the projection did not converge")


def lattice(side, d):
    return np.array(list(product(range(side), repeat=d)), float)


def rotation(rng, d):
    return np.linalg.qr(rng.normal(size=(d, d)))[0]


KINDS = ("uniform", "lattice", "dummies", "one-hot", "sphere", "flat")


def cloud(rng, kind, n, d):
    if kind == "lattice":
        return rng.integers(0, 4, (n, d)).astype(float)
    if kind == "dummies":
        return np.column_stack([rng.random(n), rng.integers(0, 2, (n, d - 1))])
    if kind == "one-hot":
        hot = min(d, 3)
        return np.hstack([np.eye(hot)[rng.integers(0, hot, n)], rng.integers(0, 5, (n, d - hot))])
    if kind == "sphere":
        points = rng.normal(size=(n, d))
        return points / np.linalg.norm(points, axis=1, keepdims=True)
    if kind == "flat":
        rank = max(d // 2, 1)
        return rng.random((n, rank)) @ rng.normal(size=(rank, d))
    return rng.random((n, d))


def awkward_case(rng, kind, n, d, rotate, offset):
    """Donors and targets before and after a rigid motion. The targets lie on donors, on edges,
    on faces, inside and outside."""
    donors = cloud(rng, kind, n, d)
    donors = np.vstack([donors, donors[: n // 5]])
    picks = [donors[rng.integers(0, n, size)].mean(axis=0) for size in (1, 2, 2, 2, 4, 4)]
    mixes = rng.dirichlet(np.full(len(donors), 0.5), 3) @ donors
    targets = np.vstack([picks, mixes, donors.mean(axis=0) + rng.normal(size=(2, d))])
    turn = rotation(rng, d) if rotate else np.eye(d)
    return donors, targets, donors @ turn + offset, targets @ turn + offset


@st.composite
def awkward_cases(draw, dimensions):
    d = draw(dimensions)
    return awkward_case(
        np.random.default_rng(draw(st.integers(0, 2**32))),
        draw(st.sampled_from(KINDS)),
        draw(st.integers(1, 40 if d < 6 else d + 8)),
        d,
        draw(st.booleans()),
        draw(st.sampled_from([0.0, 100.0, 1e4])),
    )
