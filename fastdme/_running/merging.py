"""Joins the shards of a job array into the study that one run would have given."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any, NamedTuple

from fastdme._memory import check_memory
from fastdme._running.ledger import Ledger
from fastdme._storage.archive import PathLike
from fastdme._storage.files import load, read_outline
from fastdme._storage.fingerprint import Fingerprint
from fastdme._storage.results import Results
from fastdme._storage.rows import Chunk, row_numbers
from fastdme._storage.study import Outline

#: Faults beyond these are counted, not spelt out.
_SHOWN_FAULTS = 10


class _Part(NamedTuple):
    source: Results | PathLike
    name: str
    number: int
    #: Alike for the shards of one study, and for no others.
    family: Fingerprint


def merge(shards: Iterable[Results | PathLike]) -> Any:
    """Join shards into the whole study, bit for bit as one run would give it.

    Parameters
    ----------
    shards : studies made with ``shard=``, or the paths of their files, in any order
        Files are read one at a time.

    Raises
    ------
    ValueError
        Names the shards that are missing, repeated, damaged or from another study.

    Examples
    --------
    >>> import fastdme
    >>> design = fastdme.Design([[0, 0], [1, 0], [0, 1]])
    >>> options = dict(targets=[[0.3, 0.3]], rules=["random"], steps=2, curvature=2)
    >>> halves = [
    ...     fastdme.compare_plans(design, replications=10, shard=(i, 2), **options) for i in (1, 2)
    ... ]
    >>> fastdme.merge(halves).paths["random"].shape
    (10, 3)
    """
    if isinstance(shards, str | os.PathLike | Results) or not isinstance(shards, Iterable):
        raise ValueError("shards must be a list of studies or of their files")
    parts, faults = [], []
    for position, source in enumerate(shards):
        try:
            parts.append(_part(source, position))
        except (ValueError, OSError) as error:
            faults.append(str(error))
    if not parts and not faults:
        raise ValueError("there are no shards to merge")
    if parts:
        faults = [*_misfits(parts), *faults]
    if len(faults) > _SHOWN_FAULTS:
        faults[_SHOWN_FAULTS:] = [f"and {len(faults) - _SHOWN_FAULTS:,} more faults"]
    if faults:
        raise ValueError("these shards do not make one study:\n" + ".\n".join(faults) + ".")
    return _joined([part.source for part in sorted(parts, key=lambda part: part.number)])


def _part(source: Any, position: int) -> _Part:
    if isinstance(source, Results):
        name = f"shards[{position}]"
        outline = Outline(source.replications, source.shard, source._fingerprint)
    elif isinstance(source, str | os.PathLike):
        name, outline = os.fspath(source), read_outline(source)
    else:
        raise ValueError(f"shards[{position}] is a {type(source).__name__}, not a study or a path")
    index, count = outline.shard or (1, 1)
    inputs, sketches = outline.fingerprint
    inputs = inputs | {"replications": outline.replications, "number of shards": count}
    return _Part(source, name, index, Fingerprint(inputs, sketches))


def _misfits(parts: Sequence[_Part]) -> Iterator[str]:
    """Yield what is wrong, taking the study that most shards belong to as the one meant."""
    meant, *others = _families(parts)
    count = meant[0].family.inputs["number of shards"]
    names = defaultdict(list)
    for part in meant:
        names[part.number].append(part.name)
    if missing := _missing(sorted(names), count):
        yield f"Missing: {missing} of {count}"
    for index in sorted(names):
        if len(names[index]) > 1:
            yield f"Repeated: {index}/{count} is in {' and '.join(names[index])}"
    for part in chain(*others):
        yield f"Foreign: {part.name} has {part.family.differences(meant[0].family)}"


def _families(parts: Sequence[_Part]) -> list[list[_Part]]:
    """Group the parts by study, the largest first."""
    families: list[list[_Part]] = []
    # A shard without sketches matches only its equals, so those must have found their family.
    for part in sorted(parts, key=lambda part: not part.family.sketches):
        for family in families:
            if any(not part.family.differences(member.family) for member in family):
                family.append(part)
                break
        else:
            families.append([part])
    return sorted(families, key=len, reverse=True)


def _missing(present: list[int], count: int) -> str:
    """Write the absent numbers as `sbatch --array` takes them: 2,5-9."""
    gaps = [(low + 1, high - 1) for low, high in pairwise([0, *present, count + 1])]
    return ",".join(f"{a}" if a == b else f"{a}-{b}" for a, b in gaps if a <= b)


def _joined(sources: Sequence[Results | PathLike]) -> Results:
    shards = (source if isinstance(source, Results) else load(source) for source in sources)
    first = next(shards)
    ledger = _whole_ledger(first)
    for shard in chain([first], shards):
        ledger.credit(*shard.versions)
        for name, series in shard._series.items():
            numbers = row_numbers(series, shard.numbers)
            ledger.view(Chunk(name, numbers.start, numbers.stop))[:] = shard._rows[name]
    return replace(first, shard=None, versions=ledger.versions, _rows=ledger.rows)


def _whole_ledger(shard: Results) -> Ledger:
    series, numbers = dict(shard._series), range(shard.replications)
    check_memory(
        Ledger.bytes_for(series, numbers),
        "merge on a larger machine, or load the shards one at a time",
    )
    return Ledger(series, numbers)
