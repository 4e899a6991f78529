"""Donors in strata that are matched exactly: one design for each, on a common scale."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastdme._checks import Floats, Ints, as_count, as_labels
from fastdme._design.design import Design
from fastdme._design.scaling import Scaling
from fastdme._frozen import read_only

#: The stratum of a target whose label no donor has.
NO_STRATUM = -1


class StratifiedDesign(Design):
    """Donors that serve only the targets with their own label. `fit(exact=...)` builds one.

    Each stratum has its own blocks, and all share one scale. `estimate` and `plan_collection` take
    it with the targets' labels as `exact`. For anything else, use a stratum's own design.

    Parameters
    ----------
    donors : (N, d) array or data frame
    exact : (N,) labels
        Each donor's stratum.
    blocks : int, dict or (N,) labels
        A count for every stratum, a count for each by its label, or each donor's block. A stratum
        too small for the count gets as many blocks as have d + 1 donors each.
    scale, partition, seed, engine
        As for `Design`.

    Attributes
    ----------
    strata : (S,) array
        The sorted labels.
    parts : tuple of Design
        Each stratum's design.
    stratum : (N,) array
        Each donor's position in `strata`.
    labels, block_labels, n_blocks
        As for `Design`, with the blocks numbered on through the strata.

    Examples
    --------
    >>> design = StratifiedDesign([20, 30, 20, 60], ["f", "f", "m", "m"])
    >>> [part.match([40]).covered.item() for part in design.parts]
    [False, True]
    """

    strata: NDArray[Any]
    parts: tuple[Design, ...]
    stratum: Ints

    def __init__(
        self,
        donors: ArrayLike,
        exact: ArrayLike,
        blocks: int | Mapping[Any, int] | ArrayLike = 1,
        *,
        scale: str = "unit",
        partition: str = "balanced",
        seed: int = 0,
        engine: str = "auto",
    ) -> None:
        whole = Design(donors, scale=scale)
        strata, stratum = as_labels(exact, "exact", len(whole.donors))
        if not isinstance(blocks, numbers.Number | str | Mapping):
            distinct, positions = as_labels(blocks, "blocks", len(stratum))
            blocks = distinct[positions]
        parts = [
            Design(
                _named(whole.donors[rows], whole.covariates),
                _own_blocks(blocks, label, rows, whole.n_covariates),
                scale=scaling_of(whole),
                partition=partition,
                seed=seed,
                engine=engine,
            )
            for label, rows in zip(strata.tolist(), rows_by(stratum, len(strata)), strict=True)
        ]
        vars(self).update(vars(_join(strata, stratum, parts)))

    def __getattr__(self, name: str) -> Any:
        if name == "_geometry":  # through which every method that would ignore the strata goes
            raise ValueError(
                "a design with exact strata serves estimates and plans only; for anything else, "
                "take one stratum's design from its .parts"
            )
        raise AttributeError(f"a StratifiedDesign has no attribute {name!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        return _join, (self.strata, self.stratum, self.parts)

    def __repr__(self) -> str:
        return (
            f"<StratifiedDesign: {len(self.donors):,} donors, {self.n_covariates} covariates, "
            f"{len(self.parts):,} strata, {self.n_blocks:,} blocks, scale={self.scale!r}>"
        )

    def add(self, points: ArrayLike, blocks: int | ArrayLike) -> "StratifiedDesign":
        """Return a design with more donors, as `Design.add` does. A block implies its stratum."""
        added, numbers = self.check_points(points, "points"), self._block_numbers(blocks, "blocks")
        if np.ndim(blocks) and len(numbers) != len(added):
            raise ValueError(f"blocks has {len(numbers)} entries for {len(added)} points")
        numbers, starts = np.broadcast_to(numbers, len(added)), block_starts(self.parts)
        homes = starts.searchsorted(numbers, "right") - 1
        parts = [
            part.add(added[rows], numbers[rows] - start) if len(rows) else part
            for part, start, rows in zip(
                self.parts, starts, rows_by(homes, len(self.parts)), strict=False
            )
        ]
        return _join(self.strata, np.append(self.stratum, homes), parts)


def scaling_of(design: Design) -> Scaling:
    """Return the scale of `design`, for other designs to share."""
    return Scaling(design.scale, design.offset, design.spread)


def block_starts(parts: Any) -> Ints:
    """Return the number of each stratum's first block, and then the count of all blocks."""
    return np.cumsum([0, *(part.n_blocks for part in parts)])


def rows_by(codes: Ints, count: int) -> list[Ints]:
    """Return the rows that have each code from 0 to `count` − 1, in order."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, codes[order].searchsorted(np.arange(count + 1)))[1:-1]


def target_strata(design: Design, exact: Any, count: int) -> Ints | None:
    """Return the position of each target's stratum, or None if the design has no strata."""
    if not isinstance(design, StratifiedDesign):
        if exact is not None:
            raise ValueError(
                "exact needs the donors' strata too; build the design with "
                "fastdme.StratifiedDesign(donors, exact, blocks)"
            )
        return None
    if exact is None:
        raise ValueError(
            "the design has exact strata, so give each target's label as exact=; an estimate "
            "keeps those of its own targets in .exact"
        )
    labels, positions = as_labels(exact, "exact", count)
    known = {label: position for position, label in enumerate(design.strata.tolist())}
    found = [known.get(label, NO_STRATUM) for label in labels.tolist()]
    return np.array(found, dtype=np.int64)[positions]


def own_min_blocks(part: Design, min_blocks: int | None) -> int | None:
    """Return `min_blocks` for one stratum, which may have fewer blocks than that."""
    return None if min_blocks is None else min(as_count(min_blocks, "min_blocks"), part.n_blocks)


def _own_blocks(blocks: Any, label: Any, rows: Ints, width: int) -> Any:
    if isinstance(blocks, np.ndarray):
        return blocks[rows]
    if isinstance(blocks, Mapping):
        if label not in blocks:
            raise ValueError(f"blocks has no count for the stratum {label!r}")
        blocks = blocks[label]
    return min(as_count(blocks, "blocks"), max(len(rows) // (width + 1), 1))


def _named(points: Floats, names: tuple[str, ...] | None) -> Any:
    return points if names is None else _Columns(points, names)


class _Columns:
    """Points with column names, which is all that a design asks of a data frame."""

    def __init__(self, points: Floats, columns: tuple[str, ...]) -> None:
        self.points, self.columns = points, columns

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return self.points


def _join(strata: NDArray[Any], stratum: Ints, parts: Any) -> StratifiedDesign:
    first, starts = parts[0], block_starts(parts)
    donors, labels = np.empty((len(stratum), first.n_covariates)), np.empty_like(stratum)
    for part, start, rows in zip(parts, starts, rows_by(stratum, len(parts)), strict=False):
        donors[rows], labels[rows] = part.donors, part.labels + start
    names = [
        f"{label}: {block}"
        for label, part in zip(strata.tolist(), parts, strict=True)
        for block in part.block_labels.tolist()
    ]
    shared = ("covariates", "n_covariates", "scale", "engine", "offset", "spread")
    fields = {name: getattr(first, name) for name in shared} | {
        "donors": donors,
        "labels": labels,
        "block_labels": np.array(names),
        "n_blocks": len(names),
        "strata": strata,
        "stratum": stratum,
        "parts": tuple(parts),
        "_shared_ties": any(part._shared_ties for part in parts),
    }
    design = object.__new__(StratifiedDesign)
    vars(design).update({name: read_only(value) for name, value in fields.items()})
    return design
