"""Builds the packed mesh of all blocks, and checks every triangulation that goes into it."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from fastdme._checks import Floats, Ints
from fastdme._design.triangulation import Triangulation, by_insertion, by_qhull, for_qhull
from fastdme.kernels._core.types import TOLERANCE, Blocks, Mesh
from fastdme.kernels._mesh.editor import bare_mesh
from fastdme.kernels._mesh.fit import fit_mesh
from fastdme.kernels._mesh.insert import LEAST_HEIGHT

# How far a vertex may reach into a neighbour's circumsphere, relative to its squared distance.
# Qhull's answer is replaced at the least doubt; an inserted one only where the loss would suffer.
QHULL_INTRUSION, INSERTED_INTRUSION = 1e-13, 1e-9


def build_mesh(blocks: Blocks, threads: int) -> Mesh:
    """Triangulate every block.

    Qhull goes first. Where it refuses, drops a donor, leaves a flat simplex or breaks a tie against
    the rule, insertion takes over. A block that defeats both gets no simplices, and so is matched
    by the pivot engine.
    """
    bounds = blocks.starts.tolist()
    mapped = for_qhull(blocks.points, blocks.metric)

    def qhull(block: int) -> Triangulation:
        return by_qhull(mapped[bounds[block] : bounds[block + 1]])

    def insertion(block: int) -> Triangulation:
        return by_insertion(blocks.points[bounds[block] : bounds[block + 1]], blocks.metric)

    parts = _map(qhull, range(len(bounds) - 1), threads)
    mesh, heights, intrusions = _pack(blocks, parts, threads)
    doubtful = _failing(blocks, mesh, (heights > TOLERANCE) & (intrusions <= QHULL_INTRUSION))
    if not doubtful:
        return mesh
    for block, part in zip(doubtful, _map(insertion, doubtful, threads), strict=True):
        parts[block] = part
    mesh, heights, intrusions = _pack(blocks, parts, threads)
    failed = _failing(blocks, mesh, (heights > LEAST_HEIGHT) & (intrusions <= INSERTED_INTRUSION))
    for block in failed:
        parts[block] = Triangulation.empty(blocks.points.shape[1])
    return _pack(blocks, parts, threads)[0] if failed else mesh


def no_mesh(blocks: Blocks) -> Mesh:
    """Return a mesh in which no block has simplices."""
    nothing = Triangulation.empty(blocks.points.shape[1])
    return bare_mesh(blocks.metric, blocks.points, np.zeros_like(blocks.starts), *nothing)


def _map(
    work: Callable[[int], Triangulation], blocks: Sequence[int], threads: int
) -> list[Triangulation]:
    """Triangulate on threads, in batches, since a future costs as much as a small block."""
    if threads == 1 or len(blocks) == 1:
        return [work(block) for block in blocks]
    size = min(-(-len(blocks) // (8 * threads)), 64)
    batches = [blocks[begin : begin + size] for begin in range(0, len(blocks), size)]
    with ThreadPoolExecutor(threads) as pool:
        done = pool.map(lambda batch: [work(block) for block in batch], batches)
        return [part for batch in done for part in batch]


def _pack(blocks: Blocks, parts: list[Triangulation], threads: int) -> tuple[Mesh, Floats, Floats]:
    counts = np.array([len(part.simplices) for part in parts])
    starts = np.concatenate([[0], counts.cumsum()])

    def renumber(arrays: list[np.ndarray], offsets: Ints) -> np.ndarray:
        joined = np.concatenate(arrays, dtype=np.int32)
        flat = joined.reshape(-1)
        flat += np.repeat(offsets[:-1].astype(np.int32), counts * joined.shape[1]) * (flat >= 0)
        return joined

    simplices = renumber([part.simplices for part in parts], blocks.starts)
    neighbors = renumber([part.neighbors for part in parts], starts)
    mesh = bare_mesh(blocks.metric, blocks.points, starts, simplices, neighbors)
    return mesh, *fit_mesh(mesh, threads)


def _failing(blocks: Blocks, mesh: Mesh, sound: np.ndarray) -> list[int]:
    """Return the blocks with a simplex that is not sound, or a point that is no vertex."""
    d = blocks.points.shape[1]
    uses = np.bincount(mesh.simplices.ravel() + d, minlength=len(blocks.points) + d)[d:]
    by_point = np.searchsorted(blocks.starts, np.flatnonzero(uses == 0), side="right")
    by_simplex = np.searchsorted(mesh.starts, np.flatnonzero(~sound), side="right")
    return (np.union1d(by_point, by_simplex) - 1).tolist()
