"""What the first release stored still loads, resumes and merges with today's work."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import fastdme
from tests.released.cases import REPLICATIONS, STUDIES, tied_decisions

FILES = Path(__file__).parent / "files"

each_study = pytest.mark.parametrize("make", STUDIES, ids=lambda make: make.__name__)


def assert_as_released(study, make):
    released = fastdme.load(FILES / make.__name__ / "whole.npz")
    assert type(study) is type(released)
    for name, rows in released._rows.items():
        np.testing.assert_allclose(study._rows[name], rows, rtol=1e-6, atol=1e-12)
    assert list(study.to_frame()) == list(released.to_frame())
    assert study.summary().split()[:3] == released.summary().split()[:3]


@each_study
def test_a_seed_gives_the_released_rows(make):
    assert_as_released(make(replications=REPLICATIONS), make)


@each_study
def test_a_released_shard_merges_with_a_new_one(make):
    new = make(replications=REPLICATIONS, shard=(2, 2))
    assert_as_released(fastdme.merge([new, FILES / make.__name__ / "shard.npz"]), make)


@each_study
def test_a_released_checkpoint_resumes(make, tmp_path, capsys):
    folder = shutil.copytree(FILES / make.__name__ / "checkpoint", tmp_path / "kept")
    assert_as_released(make(replications=REPLICATIONS, checkpoint=folder, progress=True), make)
    assert "resuming with" in capsys.readouterr().err


def test_released_decisions_on_tied_donors_go_on_as_they_began(tmp_path, caplog):
    make, files = tied_decisions, FILES / "tied_decisions"
    folder = shutil.copytree(files / "checkpoint", tmp_path / "kept")
    assert_as_released(make(replications=REPLICATIONS, checkpoint=folder), make)
    assert "goes on that way" in caplog.text
    options = {"replications": REPLICATIONS, "shard": (2, 2)}
    assert_as_released(fastdme.merge([files / "shard.npz", make(labelled=True, **options)]), make)
    with pytest.raises(ValueError, match="tied donors"):
        fastdme.merge([files / "shard.npz", make(**options)])
