"""Weights that the user brings, checked against the three constraints of Theorem 1."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from fastdme._checks import Floats, Ints, as_floats
from fastdme._design import Design
from fastdme._design.strata import StratifiedDesign
from fastdme._frozen import read_only

# By how much a constraint may be missed, as a share of 1 or of a covariate's range. It is the
# default feasibility tolerance of HiGHS, so that a solver's answer passes.
TOLERANCE = 1e-7


def check_weights(weights: Any, design: Design, targets: Floats, strata: Ints | None) -> csr_array:
    """Return a copy of `weights`, each of whose rows is empty or meets the constraints."""
    matrix = _as_sparse(weights, (len(targets), len(design.donors)))
    rows = _row_of_entries(matrix)
    bad = np.flatnonzero(~(np.isfinite(matrix.data) & (matrix.data >= -TOLERANCE)))
    if len(bad):
        raise ValueError(
            f"weights has {matrix.data[bad[0]]} in row {rows[bad[0]]}, column "
            f"{matrix.indices[bad[0]]}, but Theorem 1 needs finite weights that are not negative"
        )
    totals = matrix.sum(axis=1)
    bad = np.flatnonzero((np.diff(matrix.indptr) > 0) & (np.abs(totals - 1) > TOLERANCE))
    if len(bad):
        raise ValueError(
            f"row {bad[0]} of weights sums to {totals[bad[0]]:.10g}, but Theorem 1 needs a sum of "
            "1; rescale the row, or set it to zero to leave that target uncovered"
        )
    _check_balance(matrix, design, targets)
    if isinstance(design, StratifiedDesign) and strata is not None:
        for entry in np.flatnonzero(design.stratum[matrix.indices] != strata[rows])[:1]:
            raise ValueError(
                f"row {rows[entry]} of weights uses donor {matrix.indices[entry]}, which lies in "
                "another stratum; keep each row within its own, or leave out exact"
            )
    for array in (matrix.data, matrix.indices, matrix.indptr):
        read_only(array)
    return matrix


def _as_sparse(weights: Any, shape: tuple[int, int]) -> csr_array:
    values = weights if issparse(weights) else as_floats(weights, "weights")
    if values.shape != shape:
        raise ValueError(
            f"weights must have shape {shape}, a row for each target and a column for each donor, "
            f"not {values.shape}"
        )
    if values.dtype.kind == "c":
        raise ValueError(f"weights must hold real numbers, not {values.dtype}; convert it first")
    matrix = csr_array(values, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _row_of_entries(matrix: csr_array) -> Any:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _check_balance(matrix: csr_array, design: Design, targets: Floats) -> None:
    rows = _row_of_entries(matrix)
    for column, (donors, wanted) in enumerate(zip(design.donors.T, targets.T, strict=True)):
        offsets = matrix.data * (donors[matrix.indices] - wanted[rows])
        gaps = np.bincount(rows, offsets, minlength=len(targets))
        allowed = TOLERANCE * np.ptp(donors) + 4 * np.spacing(np.abs(donors).max())
        bad = np.flatnonzero(np.abs(gaps) > allowed)
        if len(bad):
            name = repr(design.covariates[column]) if design.covariates else column
            raise ValueError(
                f"row {bad[0]} of weights misses its target by {gaps[bad[0]]:.3g} in covariate "
                f"{name}, but Theorem 1 needs the weighted donors to reproduce the target; "
                "correct the row, or set it to zero to leave that target uncovered"
            )


def own_loss(matrix: csr_array, design: Design, targets: Floats) -> Floats:
    """Return each target's weighted squared distance to its donors, in scaled units."""
    rows = _row_of_entries(matrix)
    squared = np.zeros(matrix.nnz)
    for donors, wanted, spread in zip(design.donors.T, targets.T, design.spread, strict=True):
        squared += ((donors[matrix.indices] - wanted[rows]) / spread) ** 2
    # A weight just below zero passes the check, and must not lower the bound.
    loss = np.bincount(rows, np.abs(matrix.data) * squared, minlength=len(targets))
    return loss.astype(np.float64, copy=False)
