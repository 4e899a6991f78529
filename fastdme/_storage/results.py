"""What every kind of study holds, and so what saving and merging work on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from fastdme._checks import Floats
from fastdme._frozen import read_only
from fastdme._storage.fingerprint import Fingerprint
from fastdme._storage.rows import Series, Shard, shard_range
from fastdme._storage.versions import Versions


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The rows of a study. A subclass names its `kind`, and adds methods but no fields.

    `_details` holds what reports need besides the inputs: arrays, and values that JSON can hold.
    """

    kind: ClassVar[str]

    replications: int
    shard: Shard | None
    versions: tuple[Versions, ...]
    _fingerprint: Fingerprint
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
    def _inputs(self) -> Mapping[str, Any]:
        return self._fingerprint.inputs

    @property
    def numbers(self) -> range:
        """The numbers of the replications held: all of them, unless this is a shard."""
        return shard_range(self.shard, self.replications)

    @property
    def seed(self) -> int:
        """The seed of every replication's random stream."""
        return self._inputs["seed"]
