"""Saves and loads designs and studies, without pickle."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastdme._checks import as_choice, as_count, as_floats, as_points
from fastdme._design import Design, restore
from fastdme._design.costs import ENGINES
from fastdme._design.scaling import SCALES
from fastdme._studies.archive import (
    Archive,
    NewerFormatError,
    PathLike,
    open_archive,
    pack,
    require,
    unpack,
    write_archive,
)
from fastdme._studies.job import Series, Shard, as_shard, shard_range
from fastdme._studies.ledger import row_numbers
from fastdme._studies.memory import check_memory
from fastdme._studies.results import Results

_DESIGN_FIELDS = (
    *("donors", "labels", "block_labels", "covariates"),
    *("scale", "offset", "spread", "engine"),
)


def save(item: Design | Results, path: PathLike) -> None:
    """Save a design or a study, atomically, in a versioned format that holds no code.

    Parameters
    ----------
    item : Design, or a study of any kind
    path : str or path
        Used as it is. The file is a NumPy archive, so ``.npz`` suits it.

    Examples
    --------
    >>> import tempfile, fastdme
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fastdme.save(fastdme.Design([0, 1, 4]), f"{folder}/design.npz")
    ...     fastdme.load(f"{folder}/design.npz").donors.ravel().tolist()
    [0.0, 1.0, 4.0]
    """
    if not isinstance(item, Design | Results):
        raise ValueError(f"save takes a design or a study, then a path, not {type(item).__name__}")
    if Path(path).is_dir() or not Path(path).parent.is_dir():
        raise ValueError(f"path must name a file in a folder that exists, not {path}")
    if isinstance(item, Design):
        fields, arrays = pack({name: getattr(item, name) for name in _DESIGN_FIELDS}, "")
        write_archive(path, "design", {"fields": fields}, arrays)
        return
    details, arrays = pack(item._details, "details/")
    header = {
        "replications": item.replications,
        "shard": item.shard,
        "inputs": item._inputs,
        "series": {name: each._asdict() for name, each in item._series.items()},
        "details": details,
    }
    arrays |= {f"rows/{name}": rows for name, rows in item._rows.items()}
    write_archive(path, "study", header, arrays)


def load(path: PathLike) -> Any:
    """Load the design or the study that `save` wrote. It gives the same bits as the original.

    Nothing in the file is run. A file that is damaged, or in a newer format, raises a ValueError.
    """
    _check_file(path)
    check_memory(Path(path).stat().st_size, "load it on a larger machine")
    with open_archive(path) as archive:
        if archive.form == "design":
            return _design(**unpack(archive.header["fields"], archive))
        if archive.form == "study":
            return _study(archive, path)
    raise ValueError(f"{path} is a piece of a checkpoint; run its study again to resume it")


def _check_file(path: PathLike) -> None:
    if Path(path).is_dir():
        raise ValueError(f"{path} is a folder, not a saved file; a study resumes a checkpoint")


def _design(**fields: Any) -> Design:
    """Check what `restore` takes on trust, since the kernels index without bounds checks."""
    donors = as_points(fields["donors"], "donors")
    labels, block_labels, names = fields["labels"], fields["block_labels"], fields["covariates"]
    offset, spread = (as_floats(fields[name], name) for name in ("offset", "spread"))
    rows, width = donors.shape
    require(rows and np.shape(labels) == (rows,), "the donors and their labels do not agree")
    require(
        np.ndim(block_labels) == 1 and np.array_equal(np.unique(labels), range(len(block_labels))),
        "the labels do not number the blocks",
    )
    require(offset.shape == spread.shape == (width,) and spread.min() > 0, "the scale is invalid")
    require(names is None or len(names) == width, "the covariates do not name the columns")
    return restore(
        donors,
        np.array(labels, np.int64),
        np.asarray(block_labels),
        None if names is None else tuple(map(str, names)),
        as_choice(fields["scale"], "scale", SCALES),
        offset,
        spread,
        as_choice(fields["engine"], "engine", ENGINES),
    )


class Outline(NamedTuple):
    """What tells a shard's place in a study, without its rows."""

    replications: int
    shard: Shard | None
    inputs: dict[str, Any]


def read_outline(path: PathLike) -> Outline:
    """Read only the header of a saved study."""
    _check_file(path)
    with open_archive(path) as archive:
        if archive.form == "study":
            return _outline(archive)
    raise ValueError(f"{path} holds a {archive.form}, not a study")


def _outline(archive: Archive) -> Outline:
    header = archive.header
    replications = as_count(header["replications"], "replications")
    return Outline(replications, as_shard(header["shard"], replications), dict(header["inputs"]))


def _study(archive: Archive, path: PathLike) -> Results:
    replications, shard, inputs = _outline(archive)
    kinds = {kind.kind: kind for kind in Results.__subclasses__()}
    if inputs["kind"] not in kinds:
        raise NewerFormatError(f"{path} holds a study of {inputs['kind']}; upgrade to read it")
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
    return kinds[inputs["kind"]](replications, shard, inputs, details, series, rows)
