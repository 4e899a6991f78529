"""Tuples that Python passes by reference."""

from typing import NamedTuple

import numba
import numpy as np

from fastdme.kernels._runtime.jit import by_reference, pin


class Switches(NamedTuple):
    first: bool
    second: bool


@by_reference
class Mixed(NamedTuple):
    switches: Switches
    third: bool
    nothing: tuple
    table: np.ndarray
    small: np.int32
    pair: tuple[float, int]
    last: bool


@numba.njit
def read(mixed):
    mixed.table[1, 0] += 1
    return mixed.switches, mixed.third, mixed.small, mixed.pair, mixed.last


def test_a_kernel_reads_every_field_and_writes_into_the_arrays():
    whole = np.zeros((3, 4), np.int32)
    mixed = Mixed(Switches(False, True), True, (), whole[:, 1::2], np.int32(-7), (0.5, -2), False)
    assert read(pin(mixed)) == ((False, True), True, -7, (0.5, -2), False)
    assert np.argwhere(whole).tolist() == [[1, 1]]
