"""A user's own weights, from a table with one row for each pair of target and donor."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from fastdme._checks import Ints
from fastdme._tables.labels import as_labels
from fastdme._tables.names import as_text
from fastdme._tables.numbers import as_numbers
from fastdme._tables.read import read_columns
from fastdme._tables.sample import Units
from fastdme._tables.table import Table


def read_weights(source: Any, donors: Units, targets: Units) -> csr_array:
    """Return the (M, N) matrix of a table with the columns target, donor and weight."""
    table = read_columns(source, ["target", "donor", "weight"], "weights")
    weights = as_numbers(table, "weight")
    if np.isnan(weights).any():
        place = table.place("weight", int(np.isnan(weights).argmax()))
        raise ValueError(f"{place} is missing; fill it in, or delete the row")
    pairs = _positions(table, "target", targets), _positions(table, "donor", donors)
    return csr_array((weights, pairs), shape=(len(targets.ids), len(donors.ids)))


def _positions(table: Table, column: str, units: Units) -> Ints:
    known = {as_text(each): position for position, each in enumerate(units.ids.tolist())}
    if len(known) < len(units.ids):
        raise ValueError(
            f"weights need ids that tell the {column}s apart; {units.id_name!r} repeats"
        )
    named = as_labels(table, column, verbatim=True)
    positions = np.array([known.get(as_text(each), -1) for each in named])
    if (positions < 0).any():
        index = int(positions.argmin())
        raise ValueError(
            f"{table.place(column, index)} has {named[index]!r}, which is not the "
            f"{units.id_name} of a {column} with a complete row; correct it"
        )
    return positions
