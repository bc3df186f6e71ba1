"""A backup is one commit, whole, whatever else is going on."""

import numpy as np
import pytest

from bench.faults.children import in_child
from bench.faults.model import Model
from bench.faults.trials import transaction, used_index
from rtree_engine import CorruptIndexError, Index


@pytest.fixture
def index(tmp_path, rng):
    used_index(tmp_path / "index", 700, 500, rng, writes=2)
    with Index.open(tmp_path / "index") as index:
        yield index


def test_it_is_one_commit_though_another_process_writes_throughout(index, tmp_path, rng):
    before, steps = Model.of(index), []

    def write(done, total):
        steps.append(done / total)
        (fresh,) = rng.spawn(1)
        in_child(lambda: [transaction(index, fresh) for _ in range(4)])

    index.backup(tmp_path / "a" / "backup", progress=write)
    assert len(steps) > 1 and steps[-1] == 1 and Model.of(index) != before
    with Index.open(tmp_path / "a" / "backup") as backup:
        assert Model.of(backup) == before
        transaction(backup, rng)
        assert backup.check() == []


def test_it_leaves_out_an_open_transaction(index, tmp_path):
    with index.transaction():
        count = index.delete(index.select())
        index.backup(tmp_path / "backup")
    with Index.open(tmp_path / "backup") as backup:
        assert (len(backup), len(index)) == (count, 0)


def test_it_overwrites_nothing_and_leaves_nothing_if_stopped(index, tmp_path):
    with pytest.raises(FileExistsError):
        index.backup(index.path)
    with pytest.raises(ZeroDivisionError):
        index.backup(tmp_path / "backup", progress=lambda done, total: 1 / 0)
    assert not (tmp_path / "backup").exists()


@pytest.mark.parametrize("text", [b"a name", np.float32([7, 7]).view("u2")[1::2].tobytes() * 2])
def test_damage_is_not_copied(build, tmp_path, text):
    with build(np.full((4, 2), 7), names=["a name", "", "", ""]) as index:
        file = index.path / "data.mdb"
    file.write_bytes(file.read_bytes().replace(text, bytes(len(text))))
    with Index.open(index.path) as index, pytest.raises(CorruptIndexError, match="recover"):
        index.backup(tmp_path / "backup")
    assert not (tmp_path / "backup").exists()
