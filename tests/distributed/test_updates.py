"""Writes publish new shards and one manifest, and end as they would in one index."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rtree_engine import Attr, Index
from rtree_engine.distributed import ShardedIndex, _folder, _update
from rtree_engine.readers import export_index
from tests.distributed.conftest import assert_same_items, files_of


def test_each_write_does_what_it_does_to_one_index(pair):
    many, one = pair
    ids = one.select()
    for write in (
        lambda index: index.insert([1, 2, 3], names=["new"], attributes={"year": [2020.0]}),
        lambda index: index.upsert(np.eye(3), [ids[5], 999, ids[0]], attributes={"late": "z"}),
        lambda index: index.upsert(np.eye(3)[:2], names=["newer", f"item {ids[9]}"]),
        lambda index: index.set_attributes(ids[:2], {"stars": [1.5, None]}),
        lambda index: index.delete([*ids[::3], 10**6]),
        lambda index: index.delete(names=["new", "nobody"]),
        lambda index: index.upsert(np.eye(3), ids[[1, 100, 61]], payloads=[b"a", {"b": 1}, "c"]),
        lambda index: index.upsert(np.eye(3)[:2], ids[[1, 100]], attributes=[{"late": "y"}, None]),
        lambda index: index.upsert([1, 1, 1], ids[61], payloads=[None]),
        lambda index: index.set_attributes(ids[[1, 100]], [{"year": 0.5}, {"stars": 2}]),
        lambda index: index.set_attributes(ids[1], {"tags": ["cat"]}),
        lambda index: index.delete(where=Attr("year") == 2003),
        lambda index: index.drop_attribute("late"),
        lambda index: [key in index for key in ("newer", "new", ids[1], None)],
        lambda index: index.insert(np.empty((0, 3))),
    ):
        assert np.array_equal(write(many), write(one))
    assert_same_items(many, one)
    assert many.count(Attr("stars") != 1.5) == len(one)
    assert many.check() == []


def test_a_large_addition_is_a_new_shard_and_the_others_stay(pair, monkeypatch):
    monkeypatch.setattr(_update, "FEW_ITEMS", 2)
    many, one = pair
    before = files_of(many.path / "shards")
    assert np.array_equal(many.insert(np.eye(3)), one.insert(np.eye(3)))
    assert before.items() <= files_of(many.path / "shards").items()
    assert many.info()["shards"] == 4
    assert_same_items(many, one)
    assert many.count(Attr("late") == "a") == 2


def test_an_index_may_be_emptied_and_filled_again(pair):
    many, one = pair
    assert many.delete(one.select()) == 120
    assert many.knn([0, 0, 0], 3).ids.shape == (0,) and len(many.sample(3)) == 0
    assert many.insert(np.eye(3)).tolist() == [0, 1, 2]
    assert (len(many), many.info()["shards"]) == (3, 1)


def test_a_refused_write_changes_nothing(pair):
    many, one = pair
    present = one.select()[-1]
    for error, message, write in (
        (ValueError, "already in the index", lambda: many.insert(np.eye(3), [900, present, 901])),
        (ValueError, "900 twice", lambda: many.upsert(np.eye(3), [900, 900, 901])),
        (ValueError, r"shape \(n, 3\)", lambda: many.insert([1, 2])),
        (TypeError, "needs ids or names", lambda: many.upsert([1, 2, 3])),
        (TypeError, "cannot take text", lambda: many.insert([1, 2, 3], attributes={"year": "x"})),
        (TypeError, "row 0 is neither", lambda: many.insert([1, 2, 3], payloads=[{1, 2}])),
        (ValueError, "no attribute 'x'", lambda: many.drop_attribute("x")),
        (TypeError, "pass its path", lambda: pickle.dumps(many)),
        (KeyError, "900", lambda: many.set_attributes([present, 900], {"year": 1})),
    ):
        with pytest.raises(error, match=message):
            write()
    assert many.revision == 1
    assert_same_items(many, one)


def test_integers_that_no_float_equals_do_not_widen(client, tmp_path):
    many = ShardedIndex.build(
        client, tmp_path, np.eye(2), attributes={"n": [2**53 + 1, 0]}, shards=2
    )
    with pytest.raises(TypeError, match="none equals 9007199254740993"):
        many.set_attributes(1, {"n": 0.5})


def test_payloads_come_from_a_dask_column_or_an_export(client, tmp_path):
    dask_frame = pytest.importorskip("dask.dataframe")
    texts = [f"text {number}" for number in range(9)]
    lazy = dask_frame.from_dict({"text": texts}, npartitions=4)["text"]
    with Index.build(tmp_path / "one", np.eye(9), payloads=texts) as one:
        export_index(one, tmp_path / "out.npz")
    for name, source, given in [("lazy", np.eye(9), lazy), ("file", tmp_path / "out.npz", None)]:
        many = ShardedIndex.build(client, tmp_path / name, source, payloads=given, shards=2)
        with many.session() as session:
            assert session.payloads(range(8, -1, -1)) == texts[::-1] and not many.attribute_types


def test_a_name_in_two_shards_is_ambiguous(client, tmp_path):
    many = ShardedIndex.build(client, tmp_path, np.eye(2), names=["a", "a"], shards=2)
    with pytest.raises(ValueError, match="several items"):
        many.find(["a"])


def test_a_session_keeps_its_shards_until_they_are_pruned(pair, client):
    many, one = pair
    other, first = ShardedIndex.open(client, many.path), one.select()[0]
    before = files_of(many.path / "shards")
    with many.session() as session:
        other.delete([first])
        assert before.items() <= files_of(many.path / "shards").items()
        assert first in session and first not in many
        assert many.prune() == 1
        with pytest.raises(FileNotFoundError, match=r"the shard .* is missing"):
            session.count()
    assert many.count() == 119
    many.close()
    with pytest.raises(ValueError, match="closed"):
        many.count()


def test_an_update_stopped_before_it_publishes_leaves_the_old_state_and_its_shards(pair):
    many, one = pair

    def stop(done, total):
        if done == total:
            raise KeyboardInterrupt

    change = np.zeros((60, 3)), one.select()[::2]
    with pytest.raises(KeyboardInterrupt):
        many.upsert(*change, progress=stop)
    assert_same_items(many, one)
    finished = files_of(many.path / "shards")
    for index in pair:
        index.upsert(*change)
    assert files_of(many.path / "shards") == finished
    assert_same_items(many, one)


def test_writers_at_the_same_time_lose_nothing(pair, client):
    many, _ = pair
    with ThreadPoolExecutor(3) as threads:
        ids = list(
            threads.map(lambda n: ShardedIndex.open(client, many.path).insert([n] * 3), [1, 2, 3])
        )
    assert many.get(np.concatenate(ids))[:, 0].tolist() == [1, 2, 3]
    assert len(many) == 123


def test_a_writer_overtaken_just_before_its_rename_does_not_publish(pair, monkeypatch):
    folder = _folder.SharedFolder(pair[0].path)
    base, rename = folder.read(), Path.replace

    def overtaken(*paths):
        monkeypatch.setattr(Path, "replace", rename)
        with folder.working() as other:
            assert folder.publish(other, base, replace(base, revision=7))
        return rename(*paths)

    monkeypatch.setattr(Path, "replace", overtaken)
    with folder.working() as work:
        assert not folder.publish(work, base, replace(base, revision=2))
    assert folder.read().revision == 7


def test_pruning_stops_a_write_whose_shards_it_deletes(pair):
    many, one = pair
    with pytest.raises(OSError, match="was not applied"):
        many.insert([1, 2, 3], progress=lambda done, total: done and many.prune())
    assert_same_items(many, one)
