"""An estimate and its diagnostics as data frames."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fastdme._checks import Floats, as_choice
from fastdme._design import Design
from fastdme._inference import diagnostics
from fastdme._inference.findings import Findings
from fastdme._reports.wording import span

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
        return pd.DataFrame(own | beside(own, [*means, *_cell_limits(result)]))
    own = {"target_covered": result.target_covered} | {
        name: values[result.membership] for name, values in own.items()
    }
    named = [
        (result.source.id_name, _ids(result.source.target_ids, len(result.targets))),
        *zip(names, result.targets.T, strict=True),
        *([] if result.exact is None else [("stratum", result.exact)]),
    ]
    return pd.DataFrame(beside(own, named) | own)


def _ids(ids: Any, count: int) -> Any:
    return np.arange(count) if ids is None else ids


def _cell_limits(result: Findings) -> Iterator[tuple[str, Floats]]:
    """Yield the columns of the cells' edges. Spreadsheets have no infinity, so that is blank."""
    if result.cells is not None:
        low, high = (np.where(np.isinf(e), np.nan, e) for e in result.cells.limits(result.group))
        for k, name in enumerate(covariate_names(result.design)):
            yield from ((f"from_{name}", low[:, k]), (f"below_{name}", high[:, k]))


def cell_columns(result: Findings, positions: Any) -> dict[str, list[str]]:
    """Return, for each covariate that is cut, the bins of these groups in words."""
    if result.cells is None:
        return {}
    low, high = result.cells.limits(result.group[positions])
    return {
        name: [span(*ends) for ends in zip(low[:, k], high[:, k], strict=True)]
        for k, name in enumerate(covariate_names(result.design))
        if np.isfinite(result.cells.edges[k]).any()
    }


def group_names(result: Findings, positions: Any) -> list[str]:
    """Return these groups' bins, their labels or, if they have only ids, their first target's."""
    if columns := cell_columns(result, positions):
        bins = [[f"{name} {text}" for text in texts] for name, texts in columns.items()]
        return [", ".join(row) for row in zip(*bins, strict=True)]
    return [group_label(result, position) for position in positions]


def group_label(result: Findings, position: int) -> str:
    """Return the group's label or, if the user gave ids but no labels, its first target's id."""
    if result._labelled or result.source.target_ids is None:
        return str(result.group[position])
    ids = result.source.target_ids[result.membership == position]
    return f"{ids[0]}" + (f" (+{len(ids) - 1})" if len(ids) > 1 else "")


def decision_words(covered: Any, innovate: Any) -> Any:
    """Return each decision as the reports word it."""
    return np.where(covered, np.where(innovate, "innovate", "status quo"), "not covered")


def assign(result: Findings, people: Any, exact: Any) -> "DataFrame":
    """Return a row for each new person, with the decision for their cell."""
    import pandas as pd

    if result.cells is None:
        raise ValueError("only cells have boundaries to assign people by; estimate with cells=")
    points = result.design.check_points(people, "people")
    cells = result.cells.assign(points)
    found = pd.Index(result.group[result.covered]).get_indexer(cells)
    covered = (found >= 0) & diagnostics.surrounded(result, points, exact)

    def looked_up(values: Any, blank: Any) -> Any:
        return np.append(values[result.covered], blank)[np.where(covered, found, -1)]

    own = {"group": cells, "covered": covered}
    own |= {name: looked_up(getattr(result, name), np.nan) for name in ("effect", "radius")}
    own |= {name: looked_up(getattr(result, name), False) for name in ("innovate", "certified")}
    own["decision"] = decision_words(covered, own["innovate"])
    named = zip(covariate_names(result.design), points.T, strict=True)
    index = people.index if isinstance(people, pd.DataFrame) else None
    return pd.DataFrame(beside(own, named) | own, index=index)


def all_weights(result: Findings) -> "DataFrame":
    """Return a row for each pair of target and donor that has a weight."""
    import pandas as pd

    matrix, source = diagnostics.target_donors(result), result.source
    matrix.sort_indices()
    pairs = matrix.tocoo()
    return pd.DataFrame(
        {
            "target": _ids(source.target_ids, matrix.shape[0])[pairs.row],
            "donor": _ids(source.donor_ids, matrix.shape[1])[pairs.col],
            "weight": pairs.data,
        }
    )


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
