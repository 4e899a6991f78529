import pytest


@pytest.mark.parametrize("again", ["--outcome x2", "--covariates x2", "--treatment name"])
def test_a_role_given_twice_is_refused(command, again):
    run = command(
        f"estimate people.csv --outcome outcome --treatment treated --covariates x1 {again}"
    )
    assert run.status == 2
    assert f"{again.split()[0]}: given twice" in run.err
