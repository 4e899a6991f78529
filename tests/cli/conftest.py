import shlex
from typing import NamedTuple

import pytest

import fastdme
from fastdme._cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder that holds people.csv. Reports come with lines unwrapped."""
    monkeypatch.chdir(tmp_path)
    table = fastdme.simulate(300, 80).to_frame()
    table.assign(name=[f"=p{i}" for i in range(len(table))]).to_csv("people.csv", index=False)

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        errors = [line for line in err.splitlines(keepends=True) if "compiling" not in line]
        return Run(status, " ".join(out.split()), "".join(errors))

    return run
