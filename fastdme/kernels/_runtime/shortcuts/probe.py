"""A program that uses every shortcut once, and fails if any gives a wrong answer."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

from fastdme.kernels._runtime.jit import allocating as allocating_kernel
from fastdme.kernels._runtime.jit import by_reference, c_function, constructor, inline, pin, routine
from fastdme.kernels._runtime.shortcuts import cache
from fastdme.kernels._runtime.threads import Parallel, share


@by_reference
class Pair(NamedTuple):
    terms: np.ndarray
    sums: np.ndarray


@inline
def _term(pair: Pair, i: int) -> float:
    return pair.terms[i]


@routine
def _add(pair: Pair, first: int, last: int) -> None:
    for i in range(first, last):
        pair.sums[i] += _term(pair, i)


@constructor
def _doubled(pair: Pair) -> Pair:
    terms = np.empty(len(pair.terms))
    for i in range(len(terms)):
        terms[i] = 2 * pair.terms[i]
    return Pair(terms, pair.sums)


def _add_twice(lane: int, lanes: int, pair: Pair) -> None:
    _add(_doubled(pair), *share(lane, lanes, len(pair.sums)))


def _last_term(pair: Pair) -> float:
    return _term(pair, len(pair.sums) - 1)


def _negate(number: int) -> int:
    return -number


def main() -> None:
    pair, signature = Pair(np.arange(4.0), np.zeros(4)), numba.int64(numba.int64)
    with tempfile.TemporaryDirectory() as folder:
        vars(cache)["folders"] = lambda: (Path(folder),)
        for _ in "compiled", "loaded":
            kernel: Any = allocating_kernel(_add_twice)
            Parallel(kernel)(min(2, numba.config.NUMBA_NUM_THREADS), pair)
            negated = c_function(_negate, signature).ctypes(3)
            last = allocating_kernel(_last_term)(pin(pair))
        saved = any(Path(folder).iterdir())
    if not (saved and (negated, last) == (-3, 3) and pair.sums.tolist() == [0, 4, 8, 12]):
        raise SystemExit("a shortcut gave a wrong answer")


if __name__ == "__main__":
    main()
