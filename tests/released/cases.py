"""The studies whose files release 0.1 wrote into `files/`. Users have files like them.

Never write the files again, and change nothing here that would change a study's inputs.
"""

import numpy as np
import pandas as pd

import fastdme

REPLICATIONS = 6


def _people():
    return fastdme.simulate(90, 30)


def plans(**options):
    people = _people()
    rules = ["geometric", "random", "random-simplex", "targeted"]
    design = fastdme.Design(people.donors, 3)
    return fastdme.compare_plans(
        design, targets=people.targets, rules=rules, steps=6, curvature=8, seed=3, **options
    )


def region(**options):
    design, rules = fastdme.Design(_people().donors, 3), ["minimax", "random"]
    return fastdme.compare_plans(
        design, rules=rules, steps=4, curvature=2, blocks=[0, 2], **options
    )


def tied(**options):
    donors = np.random.default_rng(1).integers(0, 5, (60, 2))
    design, targets = fastdme.Design(donors, 2), [[1.5, 2.25], [2.5, 1.75]]
    return fastdme.compare_plans(
        design, targets=targets, rules=["random"], steps=9, curvature=2, min_blocks=1, **options
    )


def designs(**options):
    return fastdme.compare_over_designs(
        lambda rng: fastdme.simulate(60, 20, seed=rng),
        n_blocks=2,
        rules=["geometric", "random"],
        steps=3,
        curvature=8,
        **options,
    )


def decisions(curvature=8, **options):
    people = _people()
    donor_means, target_means = (people.donors**2).sum(axis=1), people.targets[:, 0]
    result = fastdme.estimate(
        fastdme.Design(people.donors, 3),
        donor_means,
        people.targets,
        target_means,
        curvature=curvature,
        donor_noise=0.1,
        target_noise=0.2,
    )
    return fastdme.study_decisions(
        result,
        donor_means=donor_means,
        target_means=target_means,
        true_effects=(people.targets**2).sum(axis=1) - target_means,
        keep_groups=True,
        **options,
    )


def estimated(**options):
    """Its curvature is computed, so the last bits of that input may differ between releases."""
    return decisions("estimate", **options)


STUDIES = [plans, region, tied, designs, decisions, estimated]


def labelled():
    frame = pd.DataFrame(_people().donors * [1, 100], columns=["größe", "age"])
    return fastdme.Design(frame, ["north", "süd", "+1"] * 30, scale="std", engine="pivot")


def shared_points():
    """Equal donors lie in different blocks, where each keeps its own weight."""
    return fastdme.Design(np.random.default_rng(1).integers(0, 5, (60, 2)), 2).add([[2, 2.5]], 1)


def predictions(design):
    """What `files/NAME.predictions.npy` holds for a stored design."""
    targets = (design.donors[:20] + design.donors[20:40] + design.donors[40:60]) / 3
    return design.match(targets, np.arange(len(design.donors)) ** 2.0).prediction


DESIGNS = [labelled, shared_points]


def tied_decisions(labelled=False, **options):
    """Equal donors in different blocks did not yet share weight. With labels they still do not."""
    design = fastdme.Design(np.random.default_rng(1).integers(0, 5, (60, 2)), 2)
    design = fastdme.Design(design.donors, design.labels) if labelled else design
    means, targets = design.donors.sum(axis=1), np.array([[1.5, 2.25], [2.5, 1.75]])
    bounds = {"curvature": 1, "donor_noise": 0.5, "target_noise": 0.1}
    result = fastdme.estimate(design, means, targets, [4, 4], **bounds)
    truth = {"donor_means": means, "target_means": [4, 4], "true_effects": [-0.25, 0.25]}
    return fastdme.study_decisions(result, keep_groups=True, **truth, **options)
