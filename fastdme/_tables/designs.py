"""A design from a sample, with the donors that were collected later."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastdme._checks import as_floats
from fastdme._design import Design
from fastdme._design.strata import StratifiedDesign, rows_by, scaling_of, target_strata
from fastdme._inference import choose_blocks
from fastdme._inference.cells import cut_cells
from fastdme._progress import waiting
from fastdme._tables.names import as_text, listing
from fastdme._tables.sample import Columns, Sample, read_units

#: The options of `estimate` that bear on the number of blocks, and hold for all units alike.
_SHARED = (
    *("donor_noise", "target_noise", "slope", "alpha", "inequality", "familywise"),
    *("at", "min_blocks", "outside", "threads"),
)


def build_design(sample: Sample, blocks: Any, **layout: Any) -> Design:
    """Return the design of the sample's donors, in the blocks of their column if they have one."""
    donors = sample.donors
    if donors.labels is not None and blocks is not None:
        raise ValueError("give either blocks= or block_column=, not both")
    if blocks is None:
        blocks = 1 if donors.labels is None else donors.labels
    if (strata := donors.strata) is not None:
        return StratifiedDesign(sample.donor_frame(), strata, blocks, **layout)
    return Design(sample.donor_frame(), blocks, **layout)


def design_for(
    sample: Sample, blocks: Any, layout: dict[str, Any], options: dict[str, Any]
) -> Design:
    """Return `build_design`, where `blocks` may be "auto" for an estimate with these `options`."""
    if isinstance(blocks, str) and sample.donors.labels is None:
        if blocks != "auto":
            raise ValueError(
                f'blocks must be a count or "auto", not {blocks!r}; name a column with '
                "block_column="
            )
        blocks = _choose_blocks(sample, layout, options)
    return build_design(sample, blocks, **layout)


def unit_options(sample: Sample) -> dict[str, Any]:
    """Return the options of `estimate` that the sample's columns give."""
    targets = sample.need_targets()
    return {
        "groups": targets.labels,
        "donor_clusters": _as_texts(sample.donors.clusters),
        "target_clusters": _as_texts(targets.clusters),
        "survey_weights": targets.survey_weights,
    }


def _as_texts(labels: Any) -> Any:
    """Spell labels alike, whether their files held them as text, integers or floats."""
    if labels is None:
        return None
    distinct, positions = np.unique(labels, return_inverse=True)
    return np.array([as_text(label) for label in distinct.tolist()])[positions]


def known_range(outcome_range: Any) -> tuple[float, float] | None:
    """Return the ends of a range that was given as numbers. `estimate` reports a malformed one."""
    if outcome_range is None or isinstance(outcome_range, str):
        return None
    ends = as_floats(outcome_range, "outcome_range")
    return (ends[0], ends[1]) if ends.shape == (2,) and ends[0] <= ends[1] else None


def _choose_blocks(sample: Sample, layout: dict[str, Any], options: dict[str, Any]) -> Any:
    """Return one count, or one for each stratum."""
    known = {name: options[name] for name in _SHARED if options.get(name) is not None}
    # A bound that is estimated from outcomes must not steer the partition.
    if not isinstance(options.get("curvature"), str):
        known["curvature"] = options.get("curvature")
    if ends := known_range(options.get("outcome_range")):
        known = dict.fromkeys(("donor_noise", "target_noise"), (ends[1] - ends[0]) / 2) | known
    donors, targets, units = sample.donors.points, sample.need_targets(), unit_options(sample)
    if options.get("cells") is not None:
        units["groups"] = cut_cells(targets.points, options["cells"]).assign(targets.points)
    if not sample.exact:
        return choose_blocks(donors, targets.points, **known, **units, **layout)
    whole = StratifiedDesign(donors, sample.donors.strata, **layout)  # type: ignore[arg-type]
    homes = np.asarray(target_strata(whole, targets.strata, len(targets.points)))
    if targets.survey_weights is not None:
        homes = np.where(targets.survey_weights > 0, homes, -1)
    known |= layout | {"scale": scaling_of(whole)}
    counts, size = [], len(whole.parts)
    with waiting(size, "strata's choices of blocks") as advance:
        for own, served in zip(rows_by(whole.stratum, size), rows_by(homes, size), strict=True):
            local = known | {
                name: values[own if name == "donor_clusters" else served]
                for name, values in units.items()
                if values is not None
            }
            if "min_blocks" in local:
                local["min_blocks"] = min(local["min_blocks"], len(own))
            points = targets.points[served]
            counts.append(choose_blocks(donors[own], points, **local) if len(served) else 1)
            advance(1)
    return dict(zip(whole.strata.tolist(), counts, strict=True))


def add_collected(
    sample: Sample, design: Design, collected: Any, outcome: str | None, clusters: str | None = None
) -> tuple[Sample, Design]:
    """Add the donors of the table `collected`, keeping the design's blocks and scale."""
    # These are a plan's own columns. Asking for the user's labels, where there are any, keeps
    # blocks labelled from 1 from being taken for those numbered from 0.
    numbered = np.array_equal(design.block_labels, np.arange(design.n_blocks))
    block = "block" if numbered else "block_label"
    columns = Columns(sample.covariates, outcome, block, None, clusters)
    old, new = sample.donors, read_units(collected, columns, "collected donors")
    outcomes = None if old.outcomes is None else np.append(old.outcomes, np.array(new.outcomes))
    numbers = block_numbers(design, new.labels)
    peers = np.unique(design.labels, return_index=True)[1][numbers]  # a block implies its stratum
    donors = replace(
        old,
        points=np.vstack([old.points, new.points]),
        outcomes=outcomes,
        labels=None,
        clusters=None
        if clusters is None
        else np.append(*map(_as_texts, (old.clusters, new.clusters))),
        exact={name: np.append(tags, tags[peers]) for name, tags in old.exact.items()},
        ids=np.array([*old.ids, *(f"collected {row}" for row in new.ids)], dtype=object),
        left_out=old.left_out + new.left_out,
        notes=(*old.notes, *new.notes, f"{len(new.points):,} of the donors were collected later."),
    )
    return replace(sample, donors=donors), design.add(new.points, numbers)


def block_numbers(design: Design, labels: Any) -> list[int]:
    """Return the numbers of blocks whose labels a user wrote down, as text or as numbers."""
    known = {as_text(label): number for number, label in enumerate(design.block_labels.tolist())}
    for label in map(as_text, labels):
        if label not in known:
            raise ValueError(f"there is no block {label!r}; the blocks are {listing(list(known))}")
    return [known[as_text(label)] for label in labels]
