"""Sets up the two engines of a plan: what all threads share, and each thread's own copy."""

from typing import Protocol

import numpy as np

from fastdme._checks import Floats
from fastdme._design import costs
from fastdme._design.geometry import Geometry
from fastdme._design.search import block_peaks, inner_point, region_peaks
from fastdme._design.worst import GAP, MOST_CUTS, branch_and_bound, most_cuts, tree_for_plans
from fastdme.kernels._core.types import Mesh
from fastdme.kernels._hull.sample import HASTY, PATIENT, new_sampler, rejection_serves
from fastdme.kernels._mesh.editor import new_editor
from fastdme.kernels._mesh.volume import running_shares
from fastdme.kernels._plan.balls import Ranking, new_queue
from fastdme.kernels._plan.on_mesh import MeshEngine
from fastdme.kernels._plan.on_pivot import PivotEngine, new_pairs
from fastdme.kernels._plan.probe import Probe
from fastdme.kernels._plan.search import PEAKS, new_climber
from fastdme.kernels._plan.state import OWN, RANDOM, Problem, State, new_state
from fastdme.kernels._plan.supremum import new_tree, scratch_ball
from fastdme.kernels._runtime.jit import pin

#: The most bytes in which a thread keeps the simplices that the targets' walks start from.
KEPT_HOMES = 2**26
#: The first guess at the spare simplices never takes more bytes than this. It doubles as needed.
FIRST_SPARE = 2**29
#: The most bytes in which a thread keeps pairs of a target and a block.
KEPT_PAIRS = 2**28
#: The blocks whose pilots run between two chances for Ctrl-C.
PILOTS = 32


class Setup(Protocol):
    """What an engine prepares once for a problem."""

    #: Whether random points of a hull come from a Markov chain.
    chained: bool

    def new_state(self, steps: int, growth: int) -> State:
        """Return a thread's state for so many steps, with `growth` times the usual room."""


def _samples_hulls(problem: Problem) -> bool:
    return problem.rule == OWN or (problem.rule == RANDOM and not len(problem.sites.rows))


class OnMesh:
    chained = False

    def __init__(self, geometry: Geometry, problem: Problem, threads: int) -> None:
        self.geometry, self.problem = geometry, problem
        self.mesh = mesh = geometry.mesh(threads)
        count, watchlist, no_rows = len(geometry.sizes), problem.watchlist, np.empty(0, np.int64)
        self.inside = bool((watchlist.counts == count).all())
        self.volumes = _volumes(mesh) if _samples_hulls(problem) else np.empty(0)
        self.ranking = Ranking(no_rows, np.empty(0))
        if problem.watches.blocks:
            self.ranking = geometry.ranking(threads)
        self.tree = new_tree(mesh.points[:0], no_rows[:, None], 0, GAP, 0)
        self.worst: Probe | None = None
        if problem.watches.region and (cells := geometry.cells(threads)) is not None:
            self.tree, self.worst = branch_and_bound(mesh, cells, GAP)

    def new_state(self, steps: int, growth: int) -> State:
        geometry, problem = self.geometry, self.problem
        spare = _spare_simplices(geometry, steps) * growth
        queue = new_queue(len(geometry.sizes), spare if problem.watches.blocks else 0)
        housed = np.zeros(_housed_targets(geometry, len(problem.watchlist.losses)), bool)
        engine = MeshEngine(
            self.mesh,
            new_editor(self.mesh, steps + 1, spare),
            len(problem.sites.rows) > 0,
            self.inside,
            np.empty((len(housed), len(geometry.sizes)), np.int64),
            housed,
            self.volumes,
            self.ranking,
            queue,
            queue.squares,
            self.tree,
            tree_for_plans(self.tree),
            scratch_ball(geometry.d),
        )
        state = new_state(problem, engine, steps)
        if self.worst is not None:
            for own, first in zip(state.first_point, self.worst, strict=True):
                own[:] = first
        return state


class OnPivots:
    def __init__(self, geometry: Geometry, problem: Problem, threads: int) -> None:
        self.geometry, self.problem, d = geometry, problem, geometry.d
        self.anchor = np.zeros(d)
        self.summits, self.peaks = np.empty((0, d + 1)), np.empty((0, PEAKS, d + 1))
        if problem.watches.region:
            self.anchor = inner_point(geometry, threads)
            self.summits = region_peaks(geometry, self.anchor, threads)
        if problem.watches.blocks:
            self.peaks = block_peaks(geometry, threads)
        sampler, stream = pin(new_sampler(geometry.blocks)), np.empty(1, np.uint64)
        self.chained = _samples_hulls(problem) and not all(
            rejection_serves(sampler, problem.blocks[first : first + PILOTS], stream)
            for first in range(0, len(problem.blocks), PILOTS)
        )

    def new_state(self, steps: int, growth: int) -> State:
        geometry, problem, d = self.geometry, self.problem, self.geometry.d
        engine = PivotEngine(
            new_climber(geometry.blocks, self.anchor, steps + 1),
            len(problem.sites.rows) > 0,
            HASTY if self.chained else PATIENT,
            new_pairs(
                _kept_targets(geometry, len(problem.watchlist.losses)), len(geometry.sizes), d
            ),
            self.peaks,
            self.peaks.copy(),
            self.peaks[:, :, -1].max(axis=1),
            self.summits,
            self.summits.copy(),
        )
        return new_state(problem, engine, steps)


def _volumes(mesh: Mesh) -> Floats:
    shares, d = np.empty(len(mesh.simplices)), mesh.points.shape[1]
    running_shares(pin(mesh), np.empty((d, d)), shares)
    return shares


def _row_bytes(d: int) -> int:
    """Return the bytes of an added simplex, with its share of the editor's tables."""
    return costs.simplex_bytes(d) + 64 * d + 36


def _added_simplices(geometry: Geometry, steps: int) -> float:
    """Return about how many simplices so many insertions add. A small block has far fewer at each
    donor than a large one."""
    d, size = geometry.d, geometry.sizes.max() + steps / len(geometry.sizes) + 1
    at_a_donor = 2 * (d + 1) * costs.simplex_count(np.array([size]), d)[0] / size
    return steps * min(costs.simplices_per_insertion(d), max(at_a_donor, d + 1))


def _spare_simplices(geometry: Geometry, steps: int) -> int:
    guess = 2 * _added_simplices(geometry, steps + 8)
    return int(min(guess, FIRST_SPARE / _row_bytes(geometry.d))) + 1


def _housed_targets(geometry: Geometry, targets: int) -> int:
    return min(targets, KEPT_HOMES // (8 * len(geometry.sizes)))


def _pair_bytes(geometry: Geometry) -> int:
    """Return the bytes of one target's pairs."""
    return len(geometry.sizes) * (32 * geometry.d + 41)


def _kept_targets(geometry: Geometry, targets: int) -> int:
    return min(targets, KEPT_PAIRS // _pair_bytes(geometry))


def mesh_memory(geometry: Geometry, steps: int, targets: int, region: bool) -> tuple[float, float]:
    """Return about the bytes that threads share on a mesh, besides itself, and those of each."""
    d, simplices = geometry.d, costs.simplex_count(geometry.sizes, geometry.d).sum()
    cut = region * (24 * d + 80)
    spare = max(_spare_simplices(geometry, steps), _added_simplices(geometry, steps))
    copy = simplices * (costs.simplex_bytes(d) + 12) + geometry.blocks.points.nbytes
    homes = 8 * len(geometry.sizes) * _housed_targets(geometry, targets)
    shared = 24 * simplices + cut * most_cuts(len(geometry.sizes))
    return shared, copy + homes + spare * _row_bytes(d) + cut * MOST_CUTS


def pivot_memory(geometry: Geometry, steps: int, targets: int) -> tuple[float, float]:
    """Return the like without a mesh."""
    peaks = 8 * len(geometry.sizes) * PEAKS * (geometry.d + 1)
    donors = geometry.blocks.points.nbytes + 8 * (geometry.sizes.max() + steps) * 4 * geometry.d
    return peaks, peaks + donors + _kept_targets(geometry, targets) * _pair_bytes(geometry)
