"""Skew heaps, largest key first. Any number of them can share one set of arrays."""

from typing import NamedTuple

import numpy as np

from fastdme.kernels._core.types import Floats, Ints
from fastdme.kernels._runtime.jit import by_reference, inline

NIL = -1


@by_reference
class Heap(NamedTuple):
    keys: Floats
    left: Ints
    right: Ints


def new_heap(nodes: int) -> Heap:
    return Heap(np.empty(nodes), np.empty(nodes, np.int64), np.empty(nodes, np.int64))


@inline
def single(heap: Heap, node: int, key: float) -> int:
    """Make `node` a heap of its own, and return it."""
    heap.keys[node], heap.left[node], heap.right[node] = key, NIL, NIL
    return node


@inline
def merge(heap: Heap, first: int, second: int) -> int:
    """Join two heaps, and return the root."""
    if first == NIL or second == NIL:
        return max(first, second)
    if heap.keys[first] < heap.keys[second]:
        first, second = second, first
    root = first
    while second != NIL:
        rest = heap.right[first]
        if rest == NIL or heap.keys[rest] < heap.keys[second]:
            rest, second = second, rest
        heap.right[first], heap.left[first] = heap.left[first], rest
        first = rest
    return root


@inline
def pop(heap: Heap, root: int) -> int:
    """Remove the root, and return the new one."""
    return merge(heap, heap.left[root], heap.right[root])
