"""The smallest ball around a set of points."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastdme._checks import Floats, Ints, as_points
from fastdme._frozen import Frozen
from fastdme.kernels._convex.enclose import smallest_ball
from fastdme.kernels._core.types import OK


@dataclass(frozen=True, eq=False)
class EnclosingBall(Frozen):
    """The result of `enclosing_ball`.

    Attributes
    ----------
    center : (d,) array
    radius : float
    support : (s,) int array
        The rows of at most d + 1 points on the sphere, which alone have the same ball.
    weights : (s,) array
        The centre as a convex combination of the support.
    """

    center: Floats
    radius: float
    support: Ints
    weights: Floats


def enclosing_ball(points: ArrayLike) -> EnclosingBall:
    """Return the smallest ball that holds every row of `points`, which has shape (n, d).

    Examples
    --------
    >>> ball = enclosing_ball([[0, 0], [4, 0], [1, 0.5]])
    >>> ball.center.tolist(), ball.radius, ball.support.tolist()
    ([2.0, 0.0], 2.0, [0, 1])
    """
    checked = as_points(points, "points")
    if not len(checked):
        raise ValueError("points is empty; a ball needs at least one point")
    # A power of two changes no digit, and keeps every square in range.
    exponent = math.frexp(np.abs(checked).max())[1]
    status, center, radius, support, weights = smallest_ball(np.ldexp(checked, -exponent))
    if status != OK:
        raise RuntimeError("the search for the enclosing ball did not converge")
    order = support.argsort()
    return EnclosingBall(
        np.ldexp(center, exponent), math.ldexp(radius, exponent), support[order], weights[order]
    )
