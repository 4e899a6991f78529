"""What every kind of study holds, and so what saving and merging work on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from fastdme._checks import Floats
from fastdme._frozen import read_only
from fastdme._storage.rows import Series, Shard, shard_range


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The rows of a study. A subclass names its `kind`, and adds methods but no fields.

    `_inputs` is the job's fingerprint. `_details` holds what reports need besides: arrays, and
    values that JSON can hold.
    """

    kind: ClassVar[str]

    replications: int
    shard: Shard | None
    _inputs: Mapping[str, Any]
    _details: Mapping[str, Any]
    _series: Mapping[str, Series]
    _rows: Mapping[str, Floats]

    def __post_init__(self) -> None:
        for value in (*self._rows.values(), *self._details.values()):
            read_only(value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def numbers(self) -> range:
        """The numbers of the replications held: all of them, unless this is a shard."""
        return shard_range(self.shard, self.replications)

    @property
    def seed(self) -> int:
        """The seed of every replication's random stream."""
        return self._inputs["seed"]
