"""Compare the accuracy of other estimators: ``python -m benchmarks.alternatives``."""

import numpy as np
from scipy.spatial import KDTree

import fastdme
from benchmarks.measure import table

NEIGHBOURS = 8, 16, 32, 64, 128, 256, 512
#: The donors that are left out, one at a time, to choose the number of neighbours.
HELD_OUT = 500


def neighbours_mean(offsets, outcomes):
    return outcomes.mean(axis=1)


def local_linear(offsets, outcomes):
    rows = np.insert(offsets, 0, 1, axis=2)
    return np.linalg.solve(rows.swapaxes(1, 2) @ rows, rows.swapaxes(1, 2) @ outcomes[..., None])[
        :, 0, 0
    ]


def tuned(smoother, people):
    """Predict at the targets, from the number of neighbours that cross-validates best."""
    tree = KDTree(people.donors)

    def predict(points, ranks):
        near = tree.query(points, ranks)[1]
        return smoother(people.donors[near] - points[:, None], people.donor_outcomes[near])

    def error(count):
        others = predict(people.donors[:HELD_OUT], range(2, count + 2))
        return np.mean((others - people.donor_outcomes[:HELD_OUT]) ** 2)

    return predict(people.targets, range(1, min(NEIGHBOURS, key=error) + 1))


def errors(people):
    """Return each method's root mean squared error in the effect on the covered targets' cells."""
    cells = fastdme.quantile_cells(people.targets, 5)
    known = {"curvature": people.curvature, "donor_noise": people.donor_noise}
    blocks = fastdme.choose_blocks(people.donors, people.targets, groups=cells, **known)
    matched = fastdme.Design(people.donors, blocks).match(people.targets, people.donor_outcomes)
    covered = matched.covered
    for prediction in (
        matched.prediction,
        tuned(neighbours_mean, people),
        tuned(local_linear, people),
    ):
        missed = (prediction - people.target_outcomes - people.effects)[covered]
        means = np.bincount(cells[covered], missed) / np.bincount(cells[covered])
        yield np.sqrt(np.mean(means**2))


def main():
    found = np.mean([list(errors(fastdme.simulate(seed=seed))) for seed in range(20)], axis=0)
    names = ["Delaunay matching", "nearest neighbours", "local linear"]
    print(table(names, [[f"{each:.3f}" for each in found]]))


if __name__ == "__main__":
    main()
