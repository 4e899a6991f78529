"""A design from a sample, with the donors that were collected later."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastdme._design import Design
from fastdme._tables.names import as_text, listing
from fastdme._tables.sample import Columns, Sample, read_units


def build_design(sample: Sample, blocks: Any, **layout: Any) -> Design:
    """Return the design of the sample's donors, in the blocks of their column if they have one."""
    if sample.donors.labels is None:
        return Design(sample.donor_frame(), 1 if blocks is None else blocks, **layout)
    if blocks is not None:
        raise ValueError("give either blocks= or block_column=, not both")
    return Design(sample.donor_frame(), sample.donors.labels, **layout)


def add_collected(
    sample: Sample, design: Design, collected: Any, outcome: str | None
) -> tuple[Sample, Design]:
    """Add the donors of the table `collected`, keeping the design's blocks and scale."""
    # These are a plan's own columns. Asking for the user's labels, where there are any, keeps
    # blocks labelled from 1 from being taken for those numbered from 0.
    numbered = np.array_equal(design.block_labels, np.arange(design.n_blocks))
    columns = Columns(sample.covariates, outcome, "block" if numbered else "block_label", None)
    old, new = sample.donors, read_units(collected, columns, "collected donors")
    outcomes = None if old.outcomes is None else np.append(old.outcomes, np.array(new.outcomes))
    donors = replace(
        old,
        points=np.vstack([old.points, new.points]),
        outcomes=outcomes,
        labels=None,
        ids=np.array([*old.ids, *(f"collected {row}" for row in new.ids)], dtype=object),
        left_out=old.left_out + new.left_out,
        notes=(*old.notes, *new.notes, f"{len(new.points):,} of the donors were collected later."),
    )
    return replace(sample, donors=donors), design.add(new.points, block_numbers(design, new.labels))


def block_numbers(design: Design, labels: Any) -> list[int]:
    """Return the numbers of blocks whose labels a user wrote down, as text or as numbers."""
    known = {as_text(label): number for number, label in enumerate(design.block_labels.tolist())}
    for label in map(as_text, labels):
        if label not in known:
            raise ValueError(f"there is no block {label!r}; the blocks are {listing(list(known))}")
    return [known[as_text(label)] for label in labels]
