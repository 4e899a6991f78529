"""A job whose rows have a closed form, for testing the runner without the kernels."""

import time
from dataclasses import dataclass, field

import numpy as np

from fastdme._running.runner import run
from fastdme._storage.results import Results
from fastdme._storage.rows import Series


class ToyStudy(Results):
    kind = "toys"


@dataclass
class Toy:
    seed: int = 0
    threaded: bool = True
    seconds: float = 0.0
    fails_at: int | None = None
    scratch: int = 0
    notes: dict = field(default_factory=dict)
    calls: list = field(default_factory=list)

    def series(self):
        return {"fixed": Series((2,), random=False), "drawn": Series((3,))}

    def inputs(self):
        return {"seed": self.seed, "grid": np.arange(3)}

    def details(self, threads):
        return self.notes

    def memory(self, lanes):
        return lanes * self.scratch

    def compute(self, chunk, threads):
        if chunk.series == "fixed":
            return np.array([[-1.0, -2.0]])
        if self.fails_at is not None and chunk.stop > self.fails_at:
            raise ArithmeticError("the toy broke")
        time.sleep(self.seconds * chunk.size)
        self.calls.append((chunk, threads))
        return expected(range(chunk.start, chunk.stop), self.seed)

    @property
    def computed(self):
        return sorted(n for chunk, _ in self.calls for n in range(chunk.start, chunk.stop))


def expected(numbers, seed=0):
    return np.array(numbers, float)[:, None] * 10 + np.arange(3) + seed / 8


def play(job, replications, **options):
    return run(job, ToyStudy, replications=replications, **options)


def is_right(study, numbers):
    fixed, drawn = study._rows["fixed"], study._rows["drawn"]
    return fixed.tolist() == [[-1, -2]] and np.array_equal(drawn, expected(numbers, study.seed))
