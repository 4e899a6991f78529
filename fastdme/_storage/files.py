"""Saves and loads designs and studies, without pickle."""

from pathlib import Path
from typing import Any

from fastdme._design import Design
from fastdme._design.strata import StratifiedDesign
from fastdme._memory import check_memory
from fastdme._storage.archive import PathLike, open_archive
from fastdme._storage.design import read_design, write_design
from fastdme._storage.results import Results
from fastdme._storage.study import Outline, outline_of, read_study, write_study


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
    if isinstance(item, StratifiedDesign):
        raise ValueError("a design with exact strata has no file format; save each of its .parts")
    if isinstance(item, Design):
        write_design(item, path)
    else:
        write_study(item, path)


def load(path: PathLike) -> Any:
    """Load the design or the study that `save` wrote. It gives the same bits as the original.

    Nothing in the file is run. A file that is damaged, or in a newer format, raises a ValueError.
    """
    _check_file(path)
    check_memory(Path(path).stat().st_size, "load it on a larger machine")
    with open_archive(path) as archive:
        if archive.form == "design":
            return read_design(archive)
        if archive.form == "study":
            return read_study(archive, path)
    raise ValueError(f"{path} is a piece of a checkpoint; run its study again to resume it")


def _check_file(path: PathLike) -> None:
    if Path(path).is_dir():
        raise ValueError(f"{path} is a folder, not a saved file; a study resumes a checkpoint")


def read_outline(path: PathLike) -> Outline:
    """Read only the header of a saved study."""
    _check_file(path)
    with open_archive(path) as archive:
        if archive.form == "study":
            return outline_of(archive)
    raise ValueError(f"{path} holds a {archive.form}, not a study")
