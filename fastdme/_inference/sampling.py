"""How the units were drawn: in clusters that share shocks, and with survey weights."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fastdme._checks import Floats, Ints, as_labels, as_outcomes
from fastdme._frozen import read_only


class Clusters(NamedTuple):
    """Each unit's cluster, numbered from 0 over both arms, since a cluster may lie in both."""

    donors: Ints
    targets: Ints
    total: int

    @classmethod
    def of_one(cls, n_donors: int, n_targets: int) -> "Clusters":
        """Return the clusters of independent units."""
        return cls(np.arange(n_donors), n_donors + np.arange(n_targets), n_donors + n_targets)


class Sampling(NamedTuple):
    """None stands for independent units, and for targets that count equally."""

    clusters: Clusters | None = None
    survey_weights: Floats | None = None

    def of_targets(self, chosen: Any) -> "Sampling":
        """Return the sampling of all the donors, and of the `chosen` targets."""
        clusters, weights = self
        return Sampling(
            clusters and clusters._replace(targets=clusters.targets[chosen]),
            None if weights is None else weights[chosen],
        )


class Contrasts(NamedTuple):
    """A batch of estimates. Each is a row of weights on the donors, less one on the targets."""

    groups: Ints
    donors: csr_array
    targets: csr_array

    def by_cluster(self, clusters: Clusters | None) -> tuple[csr_array, csr_array]:
        """Return each arm's total weight in each cluster, or on each unit if there are none."""
        if clusters is None:
            return self.donors, self.targets
        return (
            abs(self.donors) @ indicator(clusters.donors, clusters.total),
            self.targets @ indicator(clusters.targets, clusters.total),
        )


def indicator(codes: Ints, count: int, values: Floats | None = None) -> csr_array:
    """Return the matrix that has, in each unit's row, 1 or its value in the column of its code."""
    values = np.ones(len(codes)) if values is None else values
    return csr_array((values, codes, np.arange(len(codes) + 1)), (len(codes), count))


def row_squares(matrix: csr_array) -> Floats:
    """Return the sum of squares of each row."""
    return matrix.power(2).sum(axis=1)


def as_sampling(
    donor_clusters: Any, target_clusters: Any, survey_weights: Any, n_donors: int, n_targets: int
) -> Sampling:
    """Check the arguments of `estimate` that have these names."""
    return Sampling(
        _as_clusters(donor_clusters, target_clusters, n_donors, n_targets),
        None if survey_weights is None else _as_survey_weights(survey_weights, n_targets),
    )


def _as_clusters(donors: Any, targets: Any, n_donors: int, n_targets: int) -> Clusters | None:
    if donors is None and targets is None:
        return None
    arms = (donors, "donor_clusters", n_donors), (targets, "target_clusters", n_targets)
    labelled = [None if arm[0] is None else as_labels(*arm) for arm in arms]
    labels = [label for found in labelled if found for label in found[0].tolist()]
    if len({isinstance(label, str) for label in labels}) > 1:
        raise ValueError(
            "donor_clusters and target_clusters must both be text or both be numbers, since equal "
            "labels name one cluster"
        )
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    codes, total = [], len(numbers)
    for found, size in zip(labelled, (n_donors, n_targets), strict=True):
        if found is None:  # each of these units is a cluster of its own
            codes.append(total + np.arange(size))
            total += size
        else:
            codes.append(np.array([numbers[each] for each in found[0].tolist()], int)[found[1]])
    return Clusters(read_only(codes[0]), read_only(codes[1]), total)


def _as_survey_weights(values: Any, count: int) -> Floats:
    weights = as_outcomes(values, "survey_weights", count)
    if (weights < 0).any():
        row = int((weights < 0).argmax())
        raise ValueError(f"survey_weights has {weights[row]:g} in row {row}; none may be negative")
    if count and not weights.any():
        raise ValueError("survey_weights are all 0, so no target counts; correct them")
    return read_only(weights / weights.max(initial=0.0))
