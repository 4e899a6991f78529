"""An estimate and its diagnostics as data frames."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from fastdme._checks import as_choice
from fastdme._design import Design
from fastdme._inference import diagnostics
from fastdme._inference.findings import Findings

if TYPE_CHECKING:
    from pandas import DataFrame

GROUP_FIELDS = (
    "group",
    "n_targets",
    "n_uncovered",
    "covered",
    "effect",
    "bias_bound",
    "radius",
    "innovate",
    "certified",
    "certified_asymptotic",
    "breakdown_curvature",
    "loss",
    "distance",
    "effective_donors",
)


def covariate_names(design: Design) -> tuple[str, ...]:
    """Return the donors' column names, or x1, x2 and so on."""
    return design.covariates or tuple(f"x{k + 1}" for k in range(design.n_covariates))


def beside(own: dict[str, Any], named: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Return the columns that the user `named`, with an underscore after any name that is taken."""
    columns: dict[str, Any] = {}
    for name, values in named:
        while name in own or name in columns:
            name += "_"
        columns[name] = values
    return columns


def to_frame(result: Findings, per: str) -> "DataFrame":
    """Return a row for each group or for each target."""
    import pandas as pd

    names = covariate_names(result.design)
    own = {name: getattr(result, name) for name in GROUP_FIELDS}
    if as_choice(per, "per", ["group", "target"]) == "group":
        means = zip([f"mean_{name}" for name in names], result.centroid.T, strict=True)
        return pd.DataFrame(own | beside(own, means))
    own = {"target_covered": result.target_covered} | {
        name: values[result.membership] for name, values in own.items()
    }
    ids = result.source.target_ids
    named = [(result.source.id_name, np.arange(len(result.targets)) if ids is None else ids)]
    return pd.DataFrame(beside(own, [*named, *zip(names, result.targets.T, strict=True)]) | own)


def donor_weights(result: Findings, group: Any) -> "DataFrame":
    """Return the id, covariates, block, outcome and weight of each donor that `group` uses."""
    import pandas as pd

    design = result.design
    position = pd.Index(result.group).get_indexer([group])[0]
    if position < 0:
        raise ValueError(f"group must be one of the labels in the result's .group, not {group!r}")
    weights = diagnostics.group_donors(result, position)
    donors = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > 0)]
    own = {
        "block": design.block_labels[design.labels[donors]],
        "outcome": result._donor_outcomes[donors],
        "weight": weights[donors],
    }
    ids = result.source.donor_ids
    named = [
        (result.source.id_name, donors if ids is None else ids[donors]),
        *zip(covariate_names(design), design.donors[donors].T, strict=True),
    ]
    return pd.DataFrame(beside(own, named) | own)


def balance(result: Findings) -> "DataFrame":
    """Return a row of means, deviations and differences for each covariate."""
    import pandas as pd

    return pd.DataFrame({"covariate": covariate_names(result.design)} | diagnostics.balance(result))
