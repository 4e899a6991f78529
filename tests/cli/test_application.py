import pandas as pd

import fastdme


def test_the_demo_certifies_many_decisions_and_no_wrong_one(command):
    run = command("demo --output cells.csv --save-data population.dta")
    assert (run.status, "must end in" in run.err) == (2, True)
    run = command("demo --replications 10 --output cells.csv --save-data population.csv")
    cells = pd.read_csv("cells.csv")
    assert cells.certified.sum() > len(cells) / 2
    assert ((cells.effect - cells.true_effect).abs() < cells.radius).all()
    assert all(f"{rule} the paper" in run.out for rule in ("geometric", "random"))
    assert "targeted fastdme" in run.out
    assert len(pd.read_csv("population.csv")) == 6000


def test_the_application_runs_on_a_file_as_it_does_in_python(command):
    roles = {"outcome": "outcome", "treatment": "treated", "covariates": ["x1", "x2"]}
    flags = "--outcome outcome --treatment treated --covariates x1 x2 --blocks 3 --cells 2"
    command(f"application people.csv {flags} --noise 0.2 --replications 3 --output cells.csv")
    done = fastdme.run_application(
        "people.csv", **roles, blocks=3, cells=2, noise=0.2, replications=3
    )
    pd.testing.assert_frame_equal(pd.read_csv("cells.csv"), done.to_frame())


def test_a_figure_that_cannot_be_drawn_is_explained(command):
    flags = "--outcome outcome --treatment treated --covariates x1 x2 --blocks 150"
    run = command(f"estimate people.csv {flags} --plots figures")
    assert run.status == 0
    assert "Wrote triangulations.png, decision_map.png in figures" in run.out
    assert "Did not draw sorted_effects: no group is covered" in run.out


def test_the_demos_saved_data_give_its_report_again(command):
    sizes = "--blocks 6 --cells 2 --steps 2 --replications 3 --inequality joint"
    report, _, lines = command(f"demo {sizes} --save-data demo.csv").out.partition(" Wrote demo")
    estimate, application = lines.split(" fastdme ")[1:]
    assert command(application).out == report
    results = report[report.index("Assumed") : report.index("Guarantee")]
    assert results in command(estimate).out
