"""The stored format of a study."""

from typing import NamedTuple

from fastdme._checks import as_count
from fastdme._storage.archive import (
    Archive,
    NewerFormatError,
    PathLike,
    pack,
    unpack,
    write_archive,
)
from fastdme._storage.fingerprint import Fingerprint
from fastdme._storage.results import Results
from fastdme._storage.rows import Series, Shard, as_shard, row_numbers, shard_range
from fastdme._storage.versions import stored_versions


class Outline(NamedTuple):
    """What tells a shard's place in a study, without its rows."""

    replications: int
    shard: Shard | None
    fingerprint: Fingerprint


def write_study(study: Results, path: PathLike) -> None:
    details, arrays = pack(study._details, "details/")
    header = {
        "replications": study.replications,
        "shard": study.shard,
        **study._fingerprint._asdict(),
        "versions": study.versions,
        "series": {name: each._asdict() for name, each in study._series.items()},
        "details": details,
    }
    arrays |= {f"rows/{name}": rows for name, rows in study._rows.items()}
    write_archive(path, "study", header, arrays, 2 if "measures" in study._inputs else 1)


def outline_of(archive: Archive) -> Outline:
    header = archive.header
    replications = as_count(header["replications"], "replications")
    return Outline(
        replications, as_shard(header["shard"], replications), Fingerprint.stored(header)
    )


def read_study(archive: Archive, path: PathLike) -> Results:
    replications, shard, fingerprint = outline_of(archive)
    kind = fingerprint.inputs["kind"]
    kinds = {each.kind: each for each in Results.__subclasses__()}
    if kind not in kinds:
        raise NewerFormatError(f"{path} holds a study of {kind}; upgrade to read it")
    series = {
        name: Series(tuple(each["shape"]), each["random"])
        for name, each in archive.header["series"].items()
    }
    numbers = shard_range(shard, replications)
    rows = {
        name: archive.floats(f"rows/{name}", (len(row_numbers(each, numbers)), *each.shape))
        for name, each in series.items()
    }
    details = unpack(archive.header["details"], archive)
    versions = tuple(stored_versions(archive.header))
    return kinds[kind](replications, shard, versions, fingerprint, details, series, rows)
