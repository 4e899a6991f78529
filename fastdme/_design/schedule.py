"""Cuts a call into tasks, and runs them in batches of bounded memory and time.

The cuts fix the order of every sum, so they never depend on the threads.
"""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme._design import costs
from fastdme._design.geometry import Geometry
from fastdme._progress import waiting
from fastdme.kernels._core.curve import curve_order
from fastdme.kernels._match.sweep import LONGEST_CHUNK, NO_FAULT, Batch, Ground, sweep
from fastdme.kernels._match.tally import FIXED_LINES, Slots
from fastdme.kernels._runtime.simd import TILE

#: The tasks that a call is cut into, if it has the work for them.
TASKS = 128
#: The shortest and the longest task, and the time between two chances for Ctrl-C, in seconds.
TASK_SECONDS, LAUNCH_SECONDS = (5e-5, 0.1), 0.2
#: Tiles that walk repay their first steps into a block only in a chunk of so many targets. Up to
#: the second length, they gain by sharing more of its simplices.
WALKING_CHUNK, AMPLE_CHUNK = 512, 4096
#: A band's blocks should take so many seconds for each of a target's sums, which it must hand in.
SUM_SECONDS = 5e-9
#: The most sums of a chunk, which should stay in the cache.
CHUNK_SUMS = 2**17
#: The most weights that a batch keeps.
BATCH_WEIGHTS = 2**22
_UNWATCHED = nullcontext(lambda count: None)


@dataclass(frozen=True, eq=False)
class Request:
    """The checked arguments of a call."""

    geometry: Geometry
    targets: Floats  # in the user's units
    min_blocks: int
    project: bool
    threads: int

    @cached_property
    def ground(self) -> Ground:
        return self.geometry.ground(len(self.targets), self.threads)

    @cached_property
    def walked(self) -> np.ndarray:
        """Whether tiles walk in each block."""
        return (self.ground.rooms > 0) | (np.diff(self.ground.mesh.starts) > 0)

    def order(self) -> Ints:
        stretch = self.geometry.blocks.metric.stretch / self.geometry.box.unit
        return curve_order(self.targets, stretch, self.threads)

    def factors(self, uncovered: float) -> Floats:
        """Return what turns sums over blocks into means, for each count of blocks that hold."""
        counts = np.arange(len(self.geometry.sizes) + 1)
        if self.project:
            counts[:] = self.min_blocks
        return np.where(counts >= self.min_blocks, 1 / counts.clip(1), uncovered)


class Split(NamedTuple):
    """How the pairs of targets and blocks are cut into tasks."""

    chunk: int  # targets
    bands: int
    batch: int  # chunks
    seconds: float  # that a task is expected to take

    @property
    def tiles(self) -> int:
        return -(-self.chunk // TILE)


def split(
    request: Request, count: int, columns: int = 0, keep: str = "sums", pooling: float = 1.0
) -> Split:
    """Cut the work for `count` targets. A batch keeps their "sums", "weights" or "pairs".

    Weights take `pooling` times less room than d + 1 slots for each pair.
    """
    geometry, walked = request.geometry, request.walked
    blocks, walks = len(walked), walked.any()
    quick = walked & (not request.project)
    seconds = costs.target_seconds(geometry.sizes, geometry.d, quick, columns, count)
    tasks = min(max(int(count * seconds / TASK_SECONDS[0]), 1), TASKS)
    repaid = int(seconds / (SUM_SECONDS * (FIXED_LINES + columns)))
    most_bands = min(max(repaid, 1), blocks) if walks and keep != "pairs" else blocks
    room = max(int(BATCH_WEIGHTS * pooling / (blocks * (geometry.d + 1))), 1)
    room = count if keep == "sums" else room
    chunk = min(count * most_bands // tasks, max(count // tasks, AMPLE_CHUNK))
    chunk = max(chunk, WALKING_CHUNK if walks else 1)
    chunk = min(chunk, room, LONGEST_CHUNK, CHUNK_SUMS // (FIXED_LINES + columns))
    chunk = max(min(chunk, int(TASK_SECONDS[1] * most_bands / seconds)), 1)
    chunk = -(-count // -(-count // chunk))
    chunk += -chunk % TILE if chunk > TILE else 0
    batch = -(-count // chunk)
    batch = batch if keep == "sums" else min(batch, max(room // max(chunk, TILE), 1))
    bands = max(-(-tasks // batch), int(chunk * seconds / TASK_SECONDS[1]) + 1)
    bands = blocks if keep == "pairs" else min(bands, most_bands)
    if keep == "sums":  # here batches change no bit
        batch = min(batch, -(-16 * request.threads // bands))
    return Split(chunk, bands, batch, chunk * seconds / bands)


def lay_out(values: np.ndarray, cut: Split, filler: float) -> np.ndarray:
    """Spread one value for each target over the lanes of whole tiles."""
    if cut.chunk % TILE == 0:
        spare = -len(values) % TILE
        return np.append(values, np.full(spare, filler, values.dtype)) if spare else values
    places = np.arange(len(values))
    lanes = np.full(-(-len(values) // cut.chunk) * TILE, filler, values.dtype)
    lanes[places // cut.chunk * TILE + places % cut.chunk] = values
    return lanes


class Runs(NamedTuple):
    """The tiles whose weights are pooled, for the whole call."""

    widths: Ints  # (tiles,) slots; a pooled run's belong to its last tile
    pooled: np.ndarray  # (tiles,)
    factors: Floats  # (tiles * TILE,)

    @classmethod
    def unpooled(cls, lanes: int, d: int) -> "Runs":
        tiles = lanes // TILE
        return cls(np.full(tiles, TILE * (d + 1)), np.zeros(tiles, bool), np.zeros(lanes))

    def fit(self, cut: Split, blocks: int) -> bool:
        """Tell whether every batch has room for its weights."""
        firsts = np.arange(0, len(self.widths), cut.batch * cut.tiles)
        return bool(np.add.reduceat(self.widths, firsts).max() * blocks <= BATCH_WEIGHTS)

    def slots(self, first: int, last: int, blocks: int) -> Slots:
        starts = np.concatenate([[0], self.widths[first:last].cumsum()])
        shape, factors = (blocks, starts[-1]), self.factors[first * TILE : last * TILE]
        return Slots(
            starts, self.pooled[first:last], factors, np.empty(shape, np.int32), np.empty(shape)
        )


_NO_SLOTS = Slots(
    np.empty(0, np.int64),
    np.empty(0, bool),
    np.empty(0),
    np.empty((0, 0), np.int32),
    np.empty((0, 0)),
)


def run_batches(
    request: Request,
    lanes: Ints,
    cut: Split,
    outcomes: Floats | None = None,
    inverses: Floats | None = None,
    runs: Runs | None = None,
) -> Iterator[Batch]:
    """Match the targets in `lanes`, from `lay_out`. A batch's sums last until the next batch."""
    blocks, size = len(request.geometry.sizes), cut.batch * cut.tiles
    outcomes = np.empty((0, 0)) if outcomes is None else outcomes
    inverses = np.empty(0) if inverses is None else inverses
    tiles, lines = len(lanes) // TILE, FIXED_LINES + outcomes.shape[1]
    room = _aligned(cut.bands * min(size, tiles) * lines * TILE)
    tasks = -(-tiles // cut.tiles) * cut.bands
    step = request.threads * max(int(LAUNCH_SECONDS / cut.seconds), 1)
    with waiting(tasks, "parts of the match") if tasks > step else _UNWATCHED as advance:
        for first in range(0, tiles, size):
            count = min(size, tiles - first)
            sums = room[: cut.bands * count * lines * TILE].reshape(cut.bands, count, lines, TILE)
            slots = _NO_SLOTS if runs is None else runs.slots(first, first + count, blocks)
            faults = np.full((-(-count // cut.tiles) * cut.bands, 2), NO_FAULT)
            rows = lanes[first * TILE : (first + count) * TILE]
            options = cut.tiles, request.project, outcomes, inverses
            batch = Batch(request.targets, rows, *options, sums, slots, faults)
            for task in range(0, len(faults), step):
                tickets = np.array([task, min(task + step, len(faults))])
                sweep(min(request.threads, len(faults) - task), request.ground, batch, tickets)
                advance(min(step, len(faults) - task))
            _check(faults)
            yield batch


def _aligned(count: int) -> Floats:
    spacious = np.empty(count + TILE)
    return spacious[-spacious.ctypes.data // 8 % TILE :]


def _check(faults: Ints) -> None:
    for target, block in faults[faults[:, 0] != NO_FAULT][:1]:
        raise ValueError(
            f"target {target} cannot be matched reliably in block {block}, whose donors are "
            "flat to about 12 digits but not exactly; drop a covariate that the others determine"
        )
