"""Small studies that tests share, also with the processes that they start."""

import numpy as np

import fastdme


def draw(rng):
    return fastdme.simulate(60, 20, seed=rng)


def plans(**options):
    population = fastdme.simulate(120, 40)
    settings = {
        "design": fastdme.Design(population.donors, 3),
        "targets": population.targets,
        "rules": ["geometric", "random", "random-simplex"],
        "steps": 5,
        "replications": 200,
        "curvature": 8,
    }
    return fastdme.compare_plans(**settings | options)


def designs(**options):
    settings = {
        "draw": draw,
        "n_blocks": 2,
        "rules": ["geometric", "random"],
        "steps": 3,
        "replications": 12,
        "curvature": 8,
    }
    return fastdme.compare_over_designs(**settings | options)


def same_bits(one, other):
    return one.rules == other.rules and all(
        np.array_equal(one.paths[rule].view(np.int64), other.paths[rule].view(np.int64))
        for rule in one.rules
    )
