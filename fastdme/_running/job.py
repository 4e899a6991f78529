"""What a study asks of the runner."""

from typing import Any, Protocol

import numpy as np

from fastdme._checks import Floats, as_count
from fastdme._storage.rows import Chunk, Series


class Job(Protocol):
    """The work of a study. It pickles as its inputs, and several threads may use it at once."""

    @property
    def threaded(self) -> bool:
        """Whether `compute` spreads a chunk over threads. If not, it takes processes to do so."""

    def series(self) -> dict[str, Series]:
        """Return the arrays to fill, by name."""

    def inputs(self) -> dict[str, Any]:
        """Return everything that the rows depend on, as arrays and values that JSON can hold."""

    def details(self, threads: int) -> dict[str, Any]:
        """Return what reports need besides the rows and the inputs."""

    def memory(self, lanes: int) -> int:
        """Return the bytes that so many threads or processes need, without doing long work."""

    def compute(self, chunk: Chunk, threads: int | None) -> Floats:
        """Return the chunk's rows. Each depends on the inputs and its own number alone."""


def as_seed(seed: Any) -> int:
    """Return `seed` as a whole number that fits the random streams' 64 bits."""
    if as_count(seed, "seed", least=0) >= 2**64:
        raise ValueError(f"seed must be less than 2**64, not {seed}")
    return int(seed)


def stream(seed: int, replication: int, purpose: int = 0) -> np.random.Generator:
    """Return the random stream of a replication that is drawn in Python."""
    # A grandchild of the seed: its children are what `simulate` draws a population from.
    sequence = np.random.SeedSequence(seed, spawn_key=(replication, purpose))
    return np.random.Generator(np.random.PCG64(sequence))
