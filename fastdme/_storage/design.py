"""The stored format of a design."""

import numpy as np

from fastdme._checks import as_choice, as_floats, as_points
from fastdme._design import Design, restore
from fastdme._design.costs import ENGINES
from fastdme._design.scaling import SCALES
from fastdme._storage.archive import Archive, PathLike, pack, require, unpack, write_archive

_FIELDS = (
    *("donors", "labels", "block_labels", "covariates"),
    *("scale", "offset", "spread", "engine"),
)


def write_design(design: Design, path: PathLike) -> None:
    fields, arrays = pack({name: getattr(design, name) for name in _FIELDS}, "")
    if design._shared_ties:
        fields["shared_ties"] = {"value": True}
    write_archive(path, "design", {"fields": fields}, arrays, 2 if design._shared_ties else 1)


def read_design(archive: Archive) -> Design:
    """Check what `restore` takes on trust, since the kernels index without bounds checks."""
    fields = unpack(archive.header["fields"], archive)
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
        bool(fields.get("shared_ties")),
    )
