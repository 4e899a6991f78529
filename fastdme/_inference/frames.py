"""An estimate as a data frame."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from fastdme._checks import as_choice
from fastdme._design import Design

if TYPE_CHECKING:
    from pandas import DataFrame

    from fastdme._inference.result import Estimate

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


def to_frame(result: "Estimate", per: str) -> "DataFrame":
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
