"""Fixtures that the tests of inference, reports and estimates share."""

import pytest

from fastdme import Design, estimate, quantile_cells, simulate


@pytest.fixture(scope="session")
def population():
    return simulate(600, 400)


@pytest.fixture(scope="session")
def design(population):
    return Design(population.donors, 10)


@pytest.fixture(scope="session")
def cells(population):
    return quantile_cells(population.targets, 3)


@pytest.fixture(scope="session")
def run(population, design):
    """Estimate on the shared population with the given options."""

    def run(**options):
        outcomes = population.donor_outcomes, population.target_outcomes
        return estimate(design, outcomes[0], population.targets, outcomes[1], **options)

    return run


@pytest.fixture(scope="session")
def result(run, population, cells):
    return run(groups=cells, **population.bounds)
