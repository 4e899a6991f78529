"""Studies of plans for many settings, as one job."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from fastdme._checks import Floats
from fastdme._reports.studies import grid_report
from fastdme._running.runner import run
from fastdme._storage.archive import PathLike
from fastdme._storage.fingerprint import Fingerprint
from fastdme._storage.results import Results
from fastdme._storage.rows import Chunk, Series
from fastdme._studies.jobs import PlansJob, plans_job
from fastdme._studies.study import Study

if TYPE_CHECKING:
    from pandas import DataFrame

Setting = dict[str, Any]
Value = TypeVar("Value")


def _joined(parts: Iterable[Mapping[str, Value]]) -> dict[str, Value]:
    """Put the settings' mappings into one, with the setting's number before each name."""
    return {f"{at}/{name}": value for at, part in enumerate(parts) for name, value in part.items()}


def _part(joined: Mapping[str, Value], number: int) -> dict[str, Value]:
    """Undo `_joined` for one setting."""
    prefix = f"{number}/"
    return {name.removeprefix(prefix): joined[name] for name in joined if name.startswith(prefix)}


class Grid(Results):
    """A study of plans for each of many settings, from `compare_over_grid`.

    Attributes
    ----------
    settings : list of dict
    studies : list of Study
        One for each setting, with the bits that it would have if run alone.
    """

    kind = "grid"

    def __repr__(self) -> str:
        part = f", shard {self.shard[0]}/{self.shard[1]}" if self.shard else ""
        return (
            f"<Grid of {len(self.settings):,} settings: {self.replications:,} replications{part}>"
        )

    @property
    def settings(self) -> list[Setting]:
        return [dict(setting) for setting in self._inputs["settings"]]

    @property
    def studies(self) -> list[Study]:
        return [self._study(number) for number in range(len(self.settings))]

    def _study(self, number: int) -> Study:
        inputs, sketches = (_part(each, number) for each in self._fingerprint)
        inputs |= {"kind": Study.kind, "streams": self._inputs["streams"]}
        found = _part(self._details, number), _part(self._series, number), _part(self._rows, number)
        return Study(
            self.replications, self.shard, self.versions, Fingerprint(inputs, sketches), *found
        )

    def to_frame(self, goal: float | None = None, **options: Any) -> "DataFrame":
        """Return each setting's `Study.to_frame`, stacked, with the setting as first columns."""
        import pandas as pd

        frames = [study.to_frame(goal, **options) for study in self.studies]
        settings = pd.DataFrame(self.settings)
        settings = settings.loc[settings.index.repeat(list(map(len, frames)))]
        stacked = pd.concat(frames, ignore_index=True)
        settings = settings.rename(columns={name: f"setting_{name}" for name in stacked})
        return pd.concat([settings.reset_index(drop=True), stacked], axis=1)

    def summary(self, goal: float | None = None, *, share: float | None = None) -> str:
        """Return a table of each setting's starting budget, and the share that each rule leaves."""
        cells = [(study._scope(), *study._standings(goal, share)) for study in self.studies]
        return grid_report(self.settings, cells)


@dataclass
class _Settings:
    """The job. Its series are those of each setting's job, which are computed in order."""

    settings: list[Setting]
    seed: int
    jobs: list[PlansJob]
    #: A copy of the job at work. It alone holds meshes and scratch space.
    _current: dict[int, PlansJob] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Settings, (self.settings, self.seed, self.jobs)

    @property
    def threaded(self) -> bool:
        return all(job.threaded for job in self.jobs)

    def series(self) -> dict[str, Series]:
        return _joined(job.series() for job in self.jobs)

    def inputs(self) -> dict[str, Any]:
        each = _joined(job.inputs() for job in self.jobs)
        return {"settings": self.settings, "seed": self.seed, **each}

    def details(self, threads: int) -> dict[str, Any]:
        return _joined(job.fresh().details(threads) for job in self.jobs)

    def memory(self, lanes: int) -> int:
        if self.threaded:
            return max(job.memory(lanes) for job in self.jobs)
        return lanes * max(job.memory(1) for job in self.jobs)

    def compute(self, chunk: Chunk, threads: int | None) -> Floats:
        prefix, _, series = chunk.series.partition("/")
        number = int(prefix)
        if (job := self._current.get(number)) is None:
            job = self.jobs[number].fresh()
            self._current = {number: job}
        try:
            return job.compute(chunk._replace(series=series), threads)
        except Exception as error:
            error.add_note(f"for the setting {self.settings[number]}")
            raise


def _as_settings(grid: Any) -> list[Setting]:
    if isinstance(grid, Mapping):
        for name, values in grid.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise ValueError(f"grid must give a list of values for {name}, not {values!r}")
        grid = [dict(zip(grid, each, strict=True)) for each in product(*grid.values())]
    settings = list(grid) if isinstance(grid, Iterable) else []
    if not settings or not all(isinstance(each, Mapping) and each for each in settings):
        raise ValueError("grid must map names to lists of values, or be a list of settings")
    if any(each.keys() != settings[0].keys() for each in settings):
        raise ValueError("every setting of the grid must have the same names")
    return [{name: _plain(each[name], name) for name in settings[0]} for each in settings]


def _plain(value: Any, name: str) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, str | int | float | None) or value != value:
        raise ValueError(
            f"the grid's values are stored with it, so {name} must be numbers or text, not "
            f"{value!r:.40}; give a label, and look it up in setup"
        )
    return value


def compare_over_grid(
    setup: Callable[..., Mapping[str, Any]],
    grid: Mapping[str, Iterable[Any]] | Sequence[Mapping[str, Any]],
    *,
    replications: int,
    seed: int = 0,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    shard: tuple[int, int] | None = None,
    progress: bool = False,
    **shared: Any,
) -> Grid:
    """Run a study of plans for each setting of a grid, as one job with one checkpoint.

    A shard holds its part of the replications of every setting, so shards take equal time.

    Parameters
    ----------
    setup : function
        Called once with each setting as keywords. It returns a dict of arguments: those of
        `compare_plans`, with a `design`, or those of `compare_over_designs`, with a `draw`.
    grid : dict of lists, or list of dicts
        Values for each name, to combine in every way; or the settings themselves. They are numbers
        or text.
    replications, seed, threads, executor, checkpoint, shard, progress
        As in `compare_plans`.
    **shared
        The arguments that are the same for all settings, such as `rules` and `steps`.

    Examples
    --------
    >>> import fastdme
    >>> def setup(d, blocks):
    ...     people = fastdme.simulate(40 * blocks, 20, d)
    ...     return {"design": fastdme.Design(people.donors, blocks), "targets": people.targets}
    >>> grid = compare_over_grid(
    ...     setup, {"d": [1, 2], "blocks": [2, 4]},
    ...     rules=["random"], steps=3, replications=10, curvature=8,
    ... )
    >>> list(grid.to_frame())[:4], len(grid.studies)
    (['d', 'blocks', 'rule', 'step'], 4)
    """
    if not callable(setup):
        raise ValueError(f"setup must be a function of a setting, not {type(setup).__name__}")
    settings = _as_settings(grid)
    jobs = [_job(setup, setting, shared | {"seed": seed}) for setting in settings]
    return run(
        _Settings(settings, jobs[0].contest.seed, jobs),
        Grid,
        replications=replications,
        threads=threads,
        executor=executor,
        checkpoint=checkpoint,
        shard=shard,
        progress=progress,
    )


def _job(setup: Callable[..., Any], setting: Setting, shared: dict[str, Any]) -> PlansJob:
    try:
        arguments = setup(**setting)
        if not isinstance(arguments, Mapping):
            raise ValueError(
                f"setup must return a dict of arguments, not {type(arguments).__name__}"
            )
        if twice := sorted(arguments.keys() & shared.keys()):
            raise ValueError(f"setup returns {twice[0]}, which is also given for the whole grid")
        return plans_job(**arguments, **shared)
    except Exception as error:
        error.add_note(f"for the setting {setting}")
        raise
