"""The user's scale, and the box coordinates and metric that kernels get from it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from fastdme._checks import Floats
from fastdme.kernels._core.box import Box, widen
from fastdme.kernels._core.types import TOLERANCE, Metric

SCALES = ("unit", "std", "none")

EPSILON = float(np.finfo(float).eps)
#: Values that differ by this share of their size differ by rounding alone.
ROUNDING = 16 * EPSILON
#: The weight of the term that breaks ties: the least, and the most that coarse rounding may need.
TILT_RANGE = 1e-8, 1e-5
#: Lengths from its inverse up to this can be squared and summed without overflow or underflow.
LARGEST = 1e100


class Scaling(NamedTuple):
    """Scaled units are ``(x - offset) / spread``."""

    name: str
    offset: Floats
    spread: Floats


class Extent(NamedTuple):
    """The donors' bounding box, in the user's units."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, donors: Floats) -> "Extent":
        extent = cls(donors[0].copy(), donors[0].copy())
        widen(donors, *extent)
        check_size(extent.magnitude, "donors")
        return extent

    @property
    def magnitude(self) -> Floats:
        return np.maximum(np.abs(self.low), np.abs(self.high))

    @property
    def varies(self) -> np.ndarray:
        return self.high - self.low > ROUNDING * self.magnitude


def check_size(magnitudes: Floats, name: str) -> None:
    """Refuse columns whose squares would overflow or vanish."""
    extreme = (magnitudes > LARGEST) | ((magnitudes > 0) & (magnitudes < 1 / LARGEST))
    if extreme.any():
        raise ValueError(
            f"column {extreme.argmax()} of {name} has values of size {magnitudes[extreme][0]:.0e}, "
            "too extreme to square; change its units"
        )


def choose_scaling(name: str, donors: Floats, extent: Extent) -> Scaling:
    """Return the named scale of these donors. A constant column keeps its units."""
    d = donors.shape[1]
    if name == "none":
        return Scaling(name, np.zeros(d), np.ones(d))
    if name == "unit":
        offset, spread = extent.low.copy(), extent.high - extent.low
    else:
        columns = np.sort(donors.T.copy())  # so that no bit depends on the order of rows
        offset, spread = columns.mean(axis=1), columns.std(axis=1)
    return Scaling(name, offset, np.where(extent.varies, spread, 1.0))


def choose_box(extent: Extent) -> Box:
    """Return coordinates in which `TOLERANCE` exceeds the rounding error of every axis."""
    unit = extent.high - extent.low + extent.magnitude * (ROUNDING / TOLERANCE)
    unit[unit == 0] = 1.0
    return Box((extent.low + extent.high) / 2, np.exp2(np.ceil(np.log2(unit))))


def choose_metric(box: Box, scaling: Scaling, extent: Extent) -> Metric:
    """Return the lengths of scaled units, with a tilt that outweighs the data's rounding."""
    d, varies = len(box.unit), extent.varies
    stretch = box.unit / scaling.spread
    noise = EPSILON * extent.magnitude[varies] / (extent.high - extent.low)[varies]
    strength = np.clip(1e5 * noise.max(initial=0.0), *TILT_RANGE)
    direction = np.zeros(d)
    direction[varies] = _oblique(int(varies.sum()))
    return Metric(stretch, np.sqrt(strength) * direction * stretch, ())


@cache
def _oblique(d: int) -> Floats:
    """Return a fixed unit vector that no lattice is aligned with."""
    digits = 1000 * np.sqrt(np.log(np.arange(d) + 2.0)) % 1
    direction = (0.25 + digits.round(9)) * (-1.0) ** np.arange(d)
    return direction / np.sqrt((direction**2).sum())
