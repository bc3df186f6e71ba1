"""The shards' folders: never written or locked, and named when something is wrong with them."""

import fcntl
import json
import os
import shutil
import tarfile
from datetime import UTC, datetime
from pathlib import Path
from zlib import crc32

import numpy as np
import pytest

from rtree_engine import Attr, CorruptIndexError, FormatVersionError, Index, ReadOnlyError
from rtree_engine._storage.folder import byte_locks
from rtree_engine.distributed import ShardedIndex
from rtree_engine.distributed._cluster import Cluster
from tests.distributed.conftest import files_of

FIXTURE = Path(__file__).parents[1] / "fixtures" / "shards1.tar.xz"


def test_shards_are_read_with_no_lock_and_no_write_even_if_they_lose_their_modes(pair, monkeypatch):
    many, _ = pair
    shards = list((many.path / "shards").iterdir())
    for shard in shards:
        (shard / "data.mdb").chmod(0o644)
    before = files_of(many.path)
    monkeypatch.delattr(fcntl, "flock")
    assert len(many.knn([0, 0, 0], 200).ids) == 120
    with Index.open(shards[0]) as index, index.session(), open(shards[0] / "data.mdb") as file:
        assert byte_locks.lowest_locked(file.fileno(), 1000) == 1000
        with pytest.raises(ReadOnlyError):
            index.delete([0])
    assert files_of(many.path) == before
    assert sorted(os.listdir(shards[0])) == ["data.mdb", "sealed"]


def flip_bits(shard, other):
    data = np.fromfile(shard / "data.mdb", np.uint8)
    data[2 * 4096 + 200 :: 4096] ^= 1
    with open(shard / "data.mdb", "r+b") as file:
        file.write(data)


DAMAGE = {
    "missing": lambda shard, other: shutil.rmtree(shard),
    "cut short": lambda shard, other: os.truncate(shard / "data.mdb", 3 * 4096),
    "flipped": flip_bits,
    "swapped": lambda shard, other: os.replace(
        shutil.copy(other / "data.mdb", shard / "copy"), shard / "data.mdb"
    ),
}


@pytest.mark.parametrize("how", DAMAGE)
def test_a_bad_shard_is_an_error_that_names_it_even_on_a_warm_worker(pair, how):
    many, _ = pair
    many.knn([0, 0, 0], 200)
    shard, other, _ = (many.path / "shards").iterdir()
    (shard / "data.mdb").chmod(0o644)
    DAMAGE[how](shard, other)
    with pytest.raises(
        FileNotFoundError if how == "missing" else CorruptIndexError, match=shard.name
    ):
        many.knn([0, 0, 0], 200)
    problems = many.check()
    assert problems and all(shard.name in problem for problem in problems)


def test_a_rerun_builds_a_damaged_leftover_again(client, tmp_path):
    items = np.eye(2), None, ["a name", "a name"]
    ShardedIndex.build(client, tmp_path, *items, shards=2)
    (tmp_path / "manifest.json").unlink()
    damaged, sound = (tmp_path / "shards").iterdir()
    (damaged / "data.mdb").chmod(0o644)
    data = damaged / "data.mdb"  # only a full check reads the names
    data.write_bytes(data.read_bytes().replace(b"a name", b"a game"))
    kept = files_of(sound)
    assert ShardedIndex.build(client, tmp_path, *items, shards=2).check() == []
    assert files_of(sound) == kept


def test_a_rerun_on_fewer_workers_cuts_the_items_as_before(client, tmp_path, monkeypatch):
    def stop(done, total):
        if done == total == 3:
            raise KeyboardInterrupt

    threads = Cluster.threads
    monkeypatch.setattr(Cluster, "threads", lambda cluster: dict.fromkeys("abc", 1))
    with pytest.raises(KeyboardInterrupt):
        ShardedIndex.build(client, tmp_path, np.eye(6), progress=stop)
    finished = files_of(tmp_path / "shards")
    monkeypatch.setattr(Cluster, "threads", threads)
    assert ShardedIndex.build(client, tmp_path, np.eye(6)).info()["shards"] == 3
    assert files_of(tmp_path / "shards") == finished


def test_a_rerun_on_other_vectors_reuses_nothing(client, tmp_path):
    ShardedIndex.build(client, tmp_path, np.eye(4), shards=2)
    (tmp_path / "manifest.json").unlink()
    many = ShardedIndex.build(client, tmp_path, 2 * np.eye(4), shards=2)
    assert np.array_equal(many.get(range(4)), 2 * np.eye(4))
    assert len(os.listdir(tmp_path / "shards")) == 2


def test_the_manifest_is_as_documented_and_checked(pair):
    many, _ = pair
    file = many.path / "manifest.json"
    fields = json.loads(file.read_text())

    def write(**changes):
        changed = {key: value for key, value in (fields | changes).items() if key != "checksum"}
        text = json.dumps(changed, sort_keys=True, separators=(",", ":"))
        file.write_text(json.dumps(changed | {"checksum": crc32(text.encode())}))

    write(revision=5)
    assert many.revision == 5
    write(version=2)
    with pytest.raises(FormatVersionError, match="upgrade"):
        len(many)
    for text in ("", "[1]", json.dumps(fields | {"shards": fields["shards"][1:]})):
        file.write_text(text)
        with pytest.raises(CorruptIndexError, match=r"manifest\.json is damaged"):
            len(many)


def test_the_stored_index_of_version_1_opens_and_takes_writes(client, tmp_path):
    with tarfile.open(FIXTURE) as archive:
        archive.extractall(tmp_path, filter="data")
    many = ShardedIndex.open(client, tmp_path)
    assert many.select().tolist() == [10, 11, 13, 14, 15]
    assert many.knn([4, 5], 3).ids.tolist() == [11, 13, 10]
    assert many.names([15]) == ["f"] and dict(many.metadata) == {"note": b"\x00\xff"}
    assert many.attributes([13]) == {"size": [3], "seen": [datetime(2020, 1, 4, tzinfo=UTC)]}
    many.upsert([9, 9], names=["a"], attributes={"size": 7})
    assert many.select(Attr("size") == 7).tolist() == [10] and many.check() == []
