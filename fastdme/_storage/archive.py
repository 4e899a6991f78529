"""The container of every stored format: a ZIP file of a JSON header and NumPy arrays."""

import errno
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from fastdme._files import atomic_path
from fastdme._version import __version__

#: The newest version of each format. docs/formats.md describes them.
VERSIONS = {"design": 2, "study": 2, "checkpoint": 1}

PathLike = str | os.PathLike[str]

_HEADER = "header.json"


class DamagedFileError(ValueError):
    """A file is cut short, altered, or not one of ours."""


class NewerFormatError(ValueError):
    """A file is sound, but in a format that this release does not know."""


def write_archive(
    path: PathLike,
    form: str,
    header: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
    version: int = 1,
) -> None:
    """Write a file of the format `form`, atomically. Equal contents give equal bytes.

    `version` is the oldest that can hold the contents, so that older releases read what they can.
    """
    stamp = {"format": f"fastdme-{form}", "version": version, "written_by": __version__}
    with atomic_path(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr(_member(_HEADER), json.dumps({**stamp, **header}, indent=1))
        for name, array in arrays.items():
            with archive.open(_member(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _member(name: str) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name)  # with a fixed date
    member.external_attr = 0o644 << 16
    return member


class Archive:
    """An open file. Arrays are read when asked for, and checked against their CRC."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.header: dict[str, Any] = json.loads(archive.read(_HEADER))
        self.form = {f"fastdme-{form}": form for form in VERSIONS}[self.header["format"]]

    def __getitem__(self, name: str) -> np.ndarray:
        with self._archive.open(f"{name}.npy") as member:
            array = np.lib.format.read_array(member, allow_pickle=False)
            require(not member.read(1), f"{name} is longer than it says")
        return array

    def floats(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        """Return an array that must hold doubles of `shape`."""
        array = self[name]
        require(array.dtype.str[1:] == "f8" and array.shape == shape, f"{name} has another shape")
        return array.astype(np.float64, copy=False)


def require(condition: Any, fault: str) -> None:
    """Inside `open_archive`, declare the file damaged unless `condition` holds."""
    if not condition:
        raise ValueError(fault)


@contextmanager
def open_archive(path: PathLike) -> Iterator[Archive]:
    """Open a file. Whatever its contents make the block raise becomes a DamagedFileError."""
    try:
        with zipfile.ZipFile(path) as zipped:
            archive = Archive(zipped)
            if archive.header["version"] > VERSIONS[archive.form]:
                raise NewerFormatError(
                    f"{path} is in version {archive.header['version']} of the {archive.form} "
                    f"format, from fastdme {archive.header.get('written_by')}; upgrade to read it"
                )
            yield archive
    except (NewerFormatError, MemoryError):
        raise
    except Exception as error:
        # The ZIP, NumPy and JSON readers raise a dozen kinds of error. Only the system's are not
        # about the contents, apart from a seek to an offset that makes no sense.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        raise DamagedFileError(
            f"{path} is damaged, or was not saved by fastdme ({error}); copy or make it again"
        ) from error


def pack(values: Mapping[str, Any], prefix: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Split named values into a part for the header and the arrays that it refers to."""
    described: dict[str, Any] = {}
    arrays = {}
    for name, value in values.items():
        if not isinstance(value, np.ndarray):
            described[name] = {"value": value.item() if isinstance(value, np.generic) else value}
        elif value.dtype.hasobject:
            described[name] = {"objects": [_plain(item, name) for item in value.tolist()]}
        else:
            described[name] = {"array": prefix + name}
            arrays[prefix + name] = value
    return described, arrays


def _plain(item: Any, name: str) -> Any:
    item = item.item() if isinstance(item, np.generic) else item
    if not isinstance(item, str | int | float):
        raise ValueError(
            f"{name} holds a {type(item).__name__}, which cannot be saved without pickle; "
            "use text or numbers as labels"
        )
    return item


def unpack(described: Mapping[str, Any], archive: Archive) -> dict[str, Any]:
    """Undo `pack`."""
    values = {}
    for name, entry in described.items():
        if "array" in entry:
            values[name] = archive[entry["array"]]
        elif "objects" in entry:
            values[name] = np.array(entry["objects"], dtype=object)
        else:
            values[name] = entry["value"]
    return values
