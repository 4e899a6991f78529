from tests.estimated import cells, design, population, result, run  # noqa: F401
