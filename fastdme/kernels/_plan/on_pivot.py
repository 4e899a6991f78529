"""The engine of a plan without a mesh. `engine.py` says what each function does.

For the worst targets it keeps each pair of a target and a block: its loss and circumsphere. A new
donor changes a pair only if it falls in that sphere. A hint is the target's number.
"""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._convex.corral import combine
from fastdme.kernels._core.random import Stream
from fastdme.kernels._core.span import centre_sphere, extend, solve_weights
from fastdme.kernels._core.types import Floats, Indices, Ints, Metric
from fastdme.kernels._core.vectors import largest
from fastdme.kernels._hull.sample import draw_point
from fastdme.kernels._mesh.weights import Solution
from fastdme.kernels._pivot.solver import sphere_power
from fastdme.kernels._plan.growing import (
    FIRST,
    LAST,
    NEXT,
    PREVIOUS,
    match_among,
    pop_donor,
    push_donor,
    row_of,
)
from fastdme.kernels._plan.probe import LEAST_WEIGHT, LOWER, NONE, UPPER, Probe, copy_vector
from fastdme.kernels._plan.search import SAME, Climber, highest, revisit
from fastdme.kernels._runtime.hints import keep_small
from fastdme.kernels._runtime.jit import by_reference, inline, int64, routine

# The two versions of a pair: among the original donors, and after a new one changed it.
ORIGINAL, CHANGED = range(2)
# A pair's date, unless it is the serial number of the last new donor that it has seen.
UNKNOWN, UNTOUCHED = range(2)
#: The hint for a point that a search found, and a weight that such a point may have by mistake.
SEARCHED, SLIGHT = -2, 2.0**-10


@by_reference
class Pairs(NamedTuple):
    """Filled in as needed. The original versions serve all later replications."""

    losses: Floats  # (2, T, K)
    spheres: Floats  # (2, T, K, 2d + 1)
    dates: Ints  # (T, K)
    changed: np.ndarray  # (T, K) bool: whether the changed version holds at that date
    serial: Ints  # (1,) of this replication's first new donor


def new_pairs(targets: int, blocks: int, d: int) -> Pairs:
    shape = targets, blocks
    tables = np.empty((2, *shape)), np.empty((2, *shape, 2 * d + 1))
    return Pairs(*tables, np.zeros(shape, np.int64), np.zeros(shape, bool), np.array([2]))


@by_reference
class PivotEngine(NamedTuple):
    """The parts that a plan's rule and criterion do not need are empty."""

    climber: Climber
    grows: bool  # whether donors may lie outside the hulls
    draws: int  # of rejection, before a walk takes over
    pairs: Pairs
    first_peaks: Floats  # (K, PEAKS, d + 1) shared
    peaks: Floats
    bounds: Floats  # (K,) the highest of each block's
    first_summits: Floats  # (PEAKS, d + 1) shared: the peaks of the region
    summits: Floats


@inline
def donors(engine: PivotEngine) -> tuple[Metric, Floats]:
    return engine.climber.growing.blocks.metric, engine.climber.growing.blocks.points


@inline
def _copy_peaks(source: Floats, peaks: Floats) -> None:
    for row in range(len(source)):
        copy_vector(source[row], peaks[row])


@inline
def restart(engine: PivotEngine) -> None:
    growing = engine.climber.growing
    engine.pairs.serial[0] += growing.added[0]
    while growing.added[0]:
        block = pop_donor(growing)
        if len(engine.peaks):
            _copy_peaks(engine.first_peaks[block], engine.peaks[block])
            engine.bounds[block] = engine.peaks[block, highest(engine.peaks[block]), -1]
    _copy_peaks(engine.first_summits, engine.summits)


@inline
def add(engine: PivotEngine, block: int, point: Floats, hint: int) -> int:
    if hint == SEARCHED and not engine.grows:
        _settle_on_face(engine, block, point)
    return push_donor(engine.climber.growing, block, point)


@routine
def _settle_on_face(engine: PivotEngine, block: int, point: Floats) -> None:
    """Move the point onto a face that it nearly lies on. A search stops just short of a hull, and
    a donor there would leave the hull's own loss as it was."""
    keep_small()
    solution, points = engine.climber.growing.solver.solution, donors(engine)[1]
    found = match(engine, block, point, int64(NONE), engine.climber.sphere) >= 0.0
    for axis in range(len(point) if found and largest(solution.weights) < 0.99 else 0):
        total = moment = 0.0
        for j in range(len(point) + 1):
            if solution.weights[j] > SLIGHT:
                total += solution.weights[j]
                moment += solution.weights[j] * points[solution.vertices[j], axis]
        point[axis] = moment / total


@inline
def retract(engine: PivotEngine) -> None:
    pop_donor(engine.climber.growing)


@inline
def match(engine: PivotEngine, block: int, point: Floats, hint: int, sphere: Floats) -> float:
    growing = engine.climber.growing
    loss = match_among(growing, block, point, growing.chains[LAST, block], sphere)
    return loss if loss < np.inf else np.nan


@inline
def _reaches(engine: PivotEngine, number: int, loss: float, sphere: Floats) -> bool:
    """Tell whether a new donor may change the pair that has this loss and sphere."""
    if loss != loss:
        return engine.grows
    growing = engine.climber.growing
    donor = growing.blocks.points[row_of(growing, number)]
    return sphere_power(growing.blocks.metric, sphere, donor) < 0.0


@inline
def _loss(engine: PivotEngine, target: int, block: int, point: Floats, last: int) -> float:
    """Return a pair's loss after new donor `last`."""
    pairs = engine.pairs
    if not 0 <= target < len(pairs.dates):
        return match_among(engine.climber.growing, block, point, last, engine.climber.sphere)
    if last == NONE and pairs.dates[target, block] != UNKNOWN:
        return pairs.losses[ORIGINAL, target, block]
    return _update_pair(engine, target, block, point, last)


@inline
def _update_pair(engine: PivotEngine, target: int, block: int, point: Floats, last: int) -> float:
    """Show a kept pair the new donors up to `last`, one by one, so that no bit depends on when."""
    pairs, growing = engine.pairs, engine.climber.growing
    if pairs.dates[target, block] == UNKNOWN:
        sphere = pairs.spheres[ORIGINAL, target, block]
        loss = match_among(growing, block, point, int64(NONE), sphere)
        pairs.losses[ORIGINAL, target, block], pairs.dates[target, block] = loss, UNTOUCHED
    seen = pairs.dates[target, block] - pairs.serial[0]
    version = int64(seen >= 0 and pairs.changed[target, block])
    number = growing.links[NEXT, seen] if seen >= 0 else growing.chains[FIRST, block]
    while number != NONE and number <= last:
        loss, sphere = pairs.losses[version, target, block], pairs.spheres[version, target, block]
        if _reaches(engine, number, loss, sphere):
            version, sphere = int64(CHANGED), pairs.spheres[CHANGED, target, block]
            pairs.losses[CHANGED, target, block] = match_among(
                growing, block, point, number, sphere
            )
        pairs.dates[target, block] = pairs.serial[0] + number
        pairs.changed[target, block] = version == CHANGED
        number = growing.links[NEXT, number]
    return pairs.losses[version, target, block]


@routine
def measure(engine: PivotEngine, target: int, point: Floats, probe: Probe) -> float:
    keep_small()
    total, count, lasts = 0.0, 0, engine.climber.growing.chains[LAST]
    for block in range(len(lasts)):
        loss = _loss(engine, target, block, point, lasts[block])
        probe.hints[block], probe.losses[block] = target, loss
        if loss == loss:
            total, count = total + loss, count + 1
    copy_vector(point, probe.point)
    mean = total / count if count and total < np.inf else np.nan
    probe.bracket[LOWER] = probe.bracket[UPPER] = mean
    return mean


@inline
def disturbed(engine: PivotEngine, probe: Probe, block: int) -> bool:
    last = engine.climber.growing.chains[LAST, block]
    loss = _loss(engine, probe.hints[block], block, probe.point, last)
    return loss < probe.losses[block] * (1 - SAME)


@routine
def loss_drops(engine: PivotEngine, block: int, targets: Floats, drops: Floats) -> None:
    keep_small()
    growing = engine.climber.growing
    last = growing.chains[LAST, block]
    for target in range(len(targets)):
        before = _loss(engine, target, block, targets[target], growing.links[PREVIOUS, last])
        drops[target] = 0.0
        if target < len(engine.pairs.dates) or _reaches(
            engine, last, before, engine.climber.sphere
        ):
            after = _loss(engine, target, block, targets[target], last)
            if after == after:
                drops[target] = before - after if after < np.inf else np.nan


@inline
def find_worst_point(engine: PivotEngine, probe: Probe, worst: Probe) -> bool:
    revisit(engine.climber, (int64(0), len(worst.hints)), engine.summits)
    point = engine.summits[highest(engine.summits)][:-1]
    return measure(engine, int64(SEARCHED), point, worst) >= 0.0


@inline
def update_bound(engine: PivotEngine, block: int) -> None:
    peaks = engine.peaks[block]
    top = peaks[highest(peaks)]
    if match(engine, block, top[:-1], int64(NONE), engine.climber.sphere) < top[-1] * (1 - SAME):
        revisit(engine.climber, (block, block + 1), peaks)
        engine.bounds[block] = peaks[highest(peaks), -1]


@routine
def worst_in_block(engine: PivotEngine, block: int, out: Floats) -> int:
    """A peak is the centre of a face's ball. It is made anew without the tilt, as on a mesh, since
    tilted centres would make the very ties that the tilt is there to break."""
    keep_small()
    solution, (metric, points) = _match_peak(engine, block), donors(engine)
    corral, size = engine.climber.growing.solver.projector.corral, int64(0)
    for j in range(len(out) + 1):
        if solution.weights[j] > LEAST_WEIGHT:
            corral.span.members[size] = solution.vertices[j]
            corral.weights[size] = solution.weights[j]
            if size:
                square = extend(corral.span, len(out), points, metric.stretch, size - 1)[0]
                centre_sphere(corral.span, size - 1, square)
            size += 1
    solve_weights(corral.span, size)
    inside = True
    for j in range(size):
        inside &= corral.span.weights[j] > LEAST_WEIGHT
    copy_vector(corral.span.weights[: size if inside else 0], corral.weights)
    combine(corral, size, points)
    copy_vector(corral.point, out)
    return int64(NONE)


@inline
def _match_peak(engine: PivotEngine, block: int) -> Solution:
    climber, peaks = engine.climber, engine.peaks[block]
    match(engine, block, peaks[highest(peaks)][:-1], int64(NONE), climber.sphere)
    return climber.growing.solver.solution


@inline
def worst_simplex(engine: PivotEngine, block: int) -> tuple[Indices, int]:
    vertices, found = engine.climber.sampler.vertices, _match_peak(engine, block).vertices
    front, back = 0, len(vertices) - 1
    for vertex in found:  # the artificial ones go last
        vertices[front if vertex >= 0 else back] = vertex
        front, back = front + (vertex >= 0), back - (vertex < 0)
    return vertices, int64(NONE)


@inline
def draw_in_hull(engine: PivotEngine, block: int, stream: Stream, out: Floats) -> int:
    draw_point(engine.climber.sampler, block, engine.draws, stream, out)
    return int64(NONE)
