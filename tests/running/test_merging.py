import pytest

import fastdme
from tests.running.toy import Toy, is_right, play


def shard(index, count=9, replications=100, seed=0):
    return play(Toy(seed), replications, shard=(index, count))


def faults(shards):
    with pytest.raises(ValueError, match="do not make one study") as raised:
        fastdme.merge(shards)
    return str(raised.value).splitlines()[1:]


def test_files_and_studies_merge_together(tmp_path):
    fastdme.save(shard(1, 3), tmp_path / "1.npz")
    merged = fastdme.merge([shard(3, 3), tmp_path / "1.npz", shard(2, 3)])
    assert is_right(merged, range(100))
    assert merged.numbers == range(100)


def test_missing_shards_are_listed_as_a_scheduler_takes_them():
    assert faults([shard(2), shard(6), shard(8)]) == ["Missing: 1,3-5,7,9 of 9."]


def test_repeated_and_foreign_shards_are_named_even_when_they_come_first():
    foreign = [shard(1, 2, seed=5), shard(2, 3), shard(2, 2, replications=50)]
    assert faults([*foreign, shard(1, 2), shard(2, 2), shard(1, 2)]) == [
        "Repeated: 1/2 is in shards[3] and shards[5].",
        "Foreign: shards[0] has seed 5, not 0.",
        "Foreign: shards[1] has number of shards 3, not 2.",
        "Foreign: shards[2] has replications 50, not 100.",
    ]


def test_files_that_are_not_shards_are_named_beside_what_is_missing(tmp_path):
    fastdme.save(fastdme.Design([0, 1]), tmp_path / "design.npz")
    fastdme.save(shard(2, 2), cut := tmp_path / "cut.npz")
    cut.write_bytes(cut.read_bytes()[:500])
    found = faults([shard(1, 2), cut, tmp_path / "design.npz", tmp_path / "absent.npz", 7])
    wanted = ["Missing: 2 of 2", "cut.npz is damaged", "not a study", "absent.npz", "shards[4]"]
    assert all(part in line for part, line in zip(wanted, found, strict=True))


def test_a_flood_of_faults_is_counted():
    assert faults([shard(1, 1), *[None] * 25])[-1] == "and 15 more faults."


@pytest.mark.parametrize(("shards", "message"), [([], "no shards"), ("1.npz", "must be a list")])
def test_bad_arguments_are_named(shards, message):
    with pytest.raises(ValueError, match=message):
        fastdme.merge(shards)
