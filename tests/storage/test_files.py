import datetime
import io
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastdme
from fastdme._plans import Planner
from tests.running.toy import Toy, play
from tests.studies.cases import designs, plans, same_bits

#: One for each version of a format. Never write them again: users have files like them.
FIXTURES = Path(__file__).parent / "fixtures"
#: The study that they hold, on donors at 0, 1 and 4 in block "a" and at 0 and 4 in block "b".
STORED = {"targets": [2.0], "rules": ["targeted", "random"], "steps": 2, "curvature": 32}


def rewritten(path, name, change):
    """Alter one member of an archive, keeping its checksum right."""
    with zipfile.ZipFile(path) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    if name == "header.json":
        members[name] = json.dumps(change(json.loads(members[name])))
    else:
        np.save(buffer := io.BytesIO(), change(np.load(io.BytesIO(members[name]))))
        members[name] = buffer.getvalue()
    with zipfile.ZipFile(path, "w") as archive:
        for each, data in members.items():
            archive.writestr(each, data)
    return path


@pytest.fixture
def saved(tmp_path):
    def save(item, name="saved.npz"):
        fastdme.save(item, tmp_path / name)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "blocks",
    [
        2,
        ["süd", "nord"] * 15,
        pd.Series(["süd", "nord"] * 15),
        np.array([2**70, 0.5] * 15, dtype=object),
        np.array(["2020-01-01", "2021-01-01"] * 15, dtype="datetime64[D]"),
    ],
)
def test_a_loaded_design_matches_bit_for_bit(saved, rng, blocks):
    frame = pd.DataFrame(rng.random((30, 2)), columns=["größe", "age"])
    design = fastdme.Design(frame, blocks, scale="std", engine="mesh").add([[5, 5]], 1)
    loaded = fastdme.load(saved(design))
    assert (repr(loaded), loaded.covariates) == (repr(design), ("größe", "age"))
    assert loaded.block_labels.tolist() == design.block_labels.tolist()
    targets = frame[["age", "größe"]] / 2 + 0.25
    assert loaded.match(targets).loss.tobytes() == design.match(targets).loss.tobytes()


@pytest.mark.parametrize("make", [plans, designs])
def test_a_loaded_study_is_the_same_study(saved, make):
    study = make(shard=(2, 3))
    loaded = fastdme.load(saved(study))
    assert same_bits(loaded, study)
    assert (loaded.shard, loaded.summary()) == ((2, 3), study.summary())


def test_a_design_whose_ties_share_weight_is_stored_in_a_version_that_says_so(saved):
    shared = fastdme.Design([0, 0, 1, 3], 2)
    for design, version in (shared, 2), (fastdme.Design([0, 0, 1, 3], shared.labels), 1):
        with np.load(saved(design)) as stored:
            assert json.loads(stored["header.json"])["version"] == version
        weights = fastdme.load(saved(design)).weights([0.5]).toarray()[0]
        assert (weights[0] == weights[1]) == (design is shared)


def test_details_of_any_kind_of_study_are_kept(saved):
    details = {"groups": np.array(["a", 1], dtype=object), "radius": np.ones(2), "n": np.int64(3)}
    found = fastdme.load(saved(play(Toy(notes=details), 2)))._details
    assert [np.asarray(value).tolist() for value in found.values()] == [["a", 1], [1, 1], 3]


def test_equal_studies_make_equal_files_that_numpy_reads(saved):
    study = plans()
    assert saved(study, "a").read_bytes() == saved(plans(threads=1), "b").read_bytes()
    with np.load(saved(study)) as arrays:
        assert np.array_equal(arrays["rows/random"], study.paths["random"])


def test_version_1_of_the_design_format_is_read():
    design = fastdme.load(FIXTURES / "design-1.npz")
    assert (design.block_labels.tolist(), design.covariates) == (["a", "b"], ("x",))
    assert design.match([2]).loss[0] == pytest.approx((1 * 2 + 2 * 2) / 2 / 4**2)


def test_version_1_of_the_study_format_is_read():
    study = fastdme.load(FIXTURES / "study-1.npz")
    assert (study.replications, study.shard, study.paths["random"].shape) == (8, (2, 2), (4, 3))
    np.testing.assert_allclose(study.paths["targeted"], [[3, 1, 0]], atol=1e-15)


def test_version_2_of_the_design_format_is_read():
    weights = fastdme.load(FIXTURES / "design-2.npz").weights([0.5]).toarray()[0]
    # Donors at 0 and 1 in one block, and at 0 and 3 in the other.
    assert weights == pytest.approx([1 / 3, 1 / 3, 1 / 4, 1 / 12])


def test_version_2_of_the_study_format_is_read():
    measures = fastdme.load(FIXTURES / "study-2.npz").measures
    np.testing.assert_allclose(measures["budget"]["targeted"], [[3, 1, 0]], atol=1e-15)
    np.testing.assert_allclose(measures["mean_loss"]["targeted"], [[3 / 16, 1 / 16, 0]], atol=1e-15)


def test_version_1_of_the_checkpoint_format_resumes_into_todays_streams(tmp_path, monkeypatch):
    """If only the last line fails, seeds give other rows now, and STREAMS must rise."""
    design = fastdme.load(FIXTURES / "design-1.npz")
    fresh = fastdme.compare_plans(design, replications=8, **STORED)
    shutil.copytree(FIXTURES / "checkpoint-1", tmp_path / "kept")
    monkeypatch.delattr(Planner, "paths")
    resumed = fastdme.compare_plans(design, replications=8, checkpoint=tmp_path / "kept", **STORED)
    np.testing.assert_allclose(resumed.paths["random"], fresh.paths["random"], rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("labels.npy", lambda labels: labels + 1, "do not number the blocks"),
        ("labels.npy", lambda labels: labels[1:], "do not agree"),
        ("donors.npy", lambda donors: donors * np.nan, "NaN"),
        ("donors.npy", lambda donors: donors.astype(object), "allow_pickle"),
        ("spread.npy", lambda spread: 0 * spread, "scale is invalid"),
        ("header.json", lambda header: header | {"fields": []}, "damaged"),
        ("header.json", lambda header: header | {"format": "other"}, "not saved by fastdme"),
        ("header.json", lambda header: header | {"version": 3}, "upgrade"),
    ],
)
def test_an_altered_design_is_refused(saved, name, change, message):
    path = rewritten(saved(fastdme.Design([0, 1, 2, 3], 2)), name, change)
    with pytest.raises(ValueError, match=message):
        fastdme.load(path)


def test_a_study_with_rows_missing_is_refused(saved):
    path = rewritten(saved(play(Toy(), 5)), "rows/drawn.npy", lambda rows: rows[:1])
    with pytest.raises(ValueError, match="another shape"):
        fastdme.load(path)


def test_a_damaged_byte_is_noticed_or_harmless(saved):
    path = saved(fastdme.Design([0, 1, 4]))
    sound = path.read_bytes()
    for position in [*range(0, len(sound), 7), *range(len(sound) - 22, len(sound))]:
        path.write_bytes(sound[:position] + bytes([sound[position] ^ 0x81]) + sound[position + 1 :])
        try:
            design = fastdme.load(path)
        except ValueError as error:
            outcome = "is damaged" in str(error)
        else:
            outcome = design.donors.ravel().tolist() == [0, 1, 4] and design.spread[0] == 4
        assert outcome


def test_what_cannot_be_saved_or_loaded_is_named(tmp_path):
    dated = fastdme.Design([0, 1], [datetime.date(2020, 1, 1)] * 2)
    (piece,) = (FIXTURES / "checkpoint-1").iterdir()
    for action, message in [
        (lambda: fastdme.save(dated, tmp_path / "a"), "text or numbers as labels"),
        (lambda: fastdme.save(tmp_path / "a", dated), "a design or a study, then a path"),
        (lambda: fastdme.save(dated, tmp_path / "no/a"), "folder that exists"),
        (lambda: fastdme.load(tmp_path), "is a folder"),
        (lambda: fastdme.load(__file__), "not saved by fastdme"),
        (lambda: fastdme.load(piece), "piece of a checkpoint"),
    ]:
        with pytest.raises(ValueError, match=message):
            action()
    assert not list(tmp_path.iterdir())
