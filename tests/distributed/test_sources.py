"""Builds from Dask arrays, data frames and files."""

from datetime import UTC, datetime

import numpy as np
import pytest

from rtree_engine import Attr, Index
from rtree_engine.distributed import ShardedIndex, _table, _unique
from rtree_engine.readers import ReadOptions, read_vectors
from tests.distributed.conftest import assert_same_items, collection

da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")
pd = pytest.importorskip("pandas")


def test_an_array_and_labels_that_are_each_cut_in_their_own_way(client, tmp_path, monkeypatch):
    monkeypatch.setattr(_table, "BLOCK_VALUES", 60)
    vectors, ids, names, attributes = collection(100, 6)
    lazy = attributes | {"year": dd.from_pandas(pd.Series(attributes["year"]), 2)}
    many = ShardedIndex.build(
        client,
        tmp_path / "s",
        da.from_array(vectors, ((40, 0, 60), (4, 2))),
        da.from_array(ids, 33),
        names,
        attributes=lazy,
        shards=4,
    )
    assert_same_items(
        many, Index.build(tmp_path / "one", vectors, ids, names, attributes=attributes)
    )
    assert many.info()["shards"] == 4
    assert sorted(path.name for path in many.path.rglob("work/*")) == []


def test_chunks_of_unknown_size_are_numbered_in_order(client, tmp_path):
    array = da.from_array(np.arange(60.0).reshape(30, 2), (7, 2))
    many = ShardedIndex.build(client, tmp_path, array[array[:, 0] % 4 == 0])
    assert np.array_equal(many.get(range(15))[:, 0], np.arange(0, 60, 4))
    assert many.info()["shards"] == len(client.nthreads())


def test_a_frame_with_a_column_for_each_dimension(client, tmp_path):
    frame = pd.DataFrame({"id": [7, 3, 9, 4], "x": [0, 1, 2, 3.5], "y": [1, 1, 0, 0], "n": 5})
    frame["name"], frame["on"] = list("abcd"), pd.date_range("2020", periods=4, tz="Asia/Tokyo")
    lazy = dd.from_pandas(frame, 2)
    one = Index.build(
        tmp_path / "one", frame[["x", "y"]], frame.id, frame.name, attributes=frame[["n", "on"]]
    )
    assert_same_items(ShardedIndex.build(client, tmp_path / "a", lazy, attributes=["n", "on"]), one)
    options = ReadOptions(columns=["x", "y"])
    assert_same_items(ShardedIndex.build(client, tmp_path / "b", lazy, options=options), one)
    with pytest.raises(TypeError, match=r"the column 'on' holds .* not numbers"):
        ShardedIndex.build(client, tmp_path / "c", lazy)
    with pytest.raises(ValueError, match="no column 'key'"):
        ShardedIndex.build(client, tmp_path / "c", lazy, "key")


def test_a_frame_with_a_column_of_lists(client, tmp_path):
    vectors, ids, names, attributes = collection(30, 5)
    frame = pd.DataFrame({"key": ids, "url": names, "embedding": list(vectors), **attributes})
    frame.to_parquet(tmp_path / "all.parquet", row_group_size=8)
    lazy = dd.read_parquet(tmp_path / "all.parquet", split_row_groups=True)
    many = ShardedIndex.build(client, tmp_path / "s", lazy, "key", "url")
    assert_same_items(
        many, Index.build(tmp_path / "one", vectors, ids, names, attributes=attributes)
    )


def test_lists_that_dask_has_turned_into_text(client, tmp_path):
    vectors, tags = np.random.default_rng(0).random((4, 3), np.float32), [["a", "b"], []] * 2
    frame = pd.DataFrame({"page": range(4), "v": vectors.tolist(), "tags": tags})
    many = ShardedIndex.build(client, tmp_path / "s", dd.from_pandas(frame, 2))
    assert np.array_equal(many.get(range(4)), vectors)
    assert many.attributes(range(4)) == {"page": [0, 1, 2, 3], "tags": tags}
    rounded = dd.from_pandas(frame.assign(v=list(vectors.astype(float))), 2)
    with pytest.raises(ValueError, match="convert-string"):
        ShardedIndex.build(client, tmp_path / "t", rounded)


@pytest.mark.parametrize("keys", [[3, 5, 9], ["a", "b", "c"]])
def test_a_named_index_is_a_key_and_rows_may_lack_a_vector(client, tmp_path, keys):
    columns = {"embedding": [None, [0.5, 1], [2, 3]], "page": 7}
    lazy = dd.from_pandas(pd.DataFrame(columns, pd.Index(keys, name="sku")), 3)
    with pytest.raises(ValueError, match="skip_missing_vectors"):
        ShardedIndex.build(client, tmp_path, lazy)
    with pytest.warns(UserWarning, match="left out 1 row"):
        many = ShardedIndex.build(
            client, tmp_path, lazy, options=ReadOptions(skip_missing_vectors=True)
        )
    assert many.get(keys[1:] if keys[0] == 3 else many.find(keys[1:])).tolist() == [
        [0.5, 1],
        [2, 3],
    ]


def test_only_the_columns_that_are_used_are_read(client, tmp_path):
    frame = pd.DataFrame({"id": [4, 2], "x": 0.5, "y": 1.5, "picture": 0, "year": 2020})

    def stored(part, columns=tuple(frame)):
        for name in columns:
            (tmp_path / f"{name}.read").touch()
        return frame[list(columns)]

    lazy = dd.from_map(stored, [0], meta=frame)
    ShardedIndex.build(client, tmp_path / "a", lazy[["x", "y"]], lazy.id)
    options = ReadOptions(columns=["x", "y"])
    many = ShardedIndex.build(client, tmp_path / "b", lazy, attributes=["year"], options=options)
    assert {file.stem for file in tmp_path.glob("*.read")} == {"id", "x", "y", "year"}
    assert many.select().tolist() == [2, 4]


def test_a_mask_is_kept_across_chunks_of_columns(client, tmp_path):
    masked = da.ma.masked_equal(da.from_array(np.arange(8.0).reshape(2, 4), (1, 2)), 7)
    with pytest.raises((ValueError, TypeError), match="mask"):
        ShardedIndex.build(client, tmp_path, masked)


def test_files_share_their_roles_and_the_order_of_their_dates(client, tmp_path):
    (folder := tmp_path / "parts").mkdir()
    (folder / "part-1.csv").write_text("kind,sold,x,y\n" + "oak,25/11/2023,0.5,1\n" * 4)
    (folder / "part-2.csv").write_text("kind,sold,x,y\nelm,01/02/2024,0.5,1\n")
    with pytest.warns(UserWarning, match="attributes"):
        many = ShardedIndex.build(client, tmp_path / "s", folder)
    assert many.attributes([4]) == {"kind": ["elm"], "sold": [datetime(2024, 2, 1)]}


@pytest.mark.filterwarnings("ignore:.*for the ids")
@pytest.mark.parametrize("heading", ["title", ""])
def test_files_replace_nothing_by_a_title_or_a_row_number(client, tmp_path, heading):
    (file := tmp_path / "a.csv").write_text(f"{heading},x,y\n{heading or 0},0.5,1\n")
    many = ShardedIndex.build(client, tmp_path / "s", file)
    with pytest.raises(ValueError, match="may not identify them"):
        many.upsert(file)
    named = ReadOptions(name_column=1) if heading else ReadOptions(id_column=1)
    assert many.upsert(file, options=named).tolist() == [0]


def test_files_come_out_as_if_they_were_read_together(client, tmp_path):
    (folder := tmp_path / "parts").mkdir()
    (folder / "part-1.csv").write_text("id,x,y,size,code\n5,0,1,2,10\n6,1,1,3,20\n")
    (folder / "part-2.csv").write_text("id,y,x,size,code\n7,9,8,2.5,x1\n1,7,6,,x2\n")
    options = ReadOptions(attributes=["size", "code"])
    many = ShardedIndex.build(client, tmp_path / "s", folder, options=options, shards=2)
    items = read_vectors(folder, options)
    assert_same_items(many, Index.build(tmp_path / "one", *items[:3], attributes=items.attributes))
    assert many.attribute_types == {"size": "float", "code": "text"}
    (tmp_path / "more.csv").write_text("id,y,x,size,code\n9,2,1,4,30\n")
    assert many.get(many.insert(tmp_path / "more.csv", options=options)).tolist() == [[1, 2]]


def test_arrays_with_names_beside_them(client, tmp_path):
    for part in range(2):
        np.save(tmp_path / f"emb_{part}.npy", np.full((2, 3), part))
        (tmp_path / f"names_{part}.txt").write_text(f"a{part}\nb{part}\n")
    many = ShardedIndex.build(client, tmp_path / "s", sorted(tmp_path.glob("*.npy")))
    assert many.names(range(4)) == ["a0", "b0", "a1", "b1"]
    assert many.get([2]).tolist() == [[1, 1, 1]]


def parts(*columns):
    chunks = [da.from_array(np.array(values, object), -1) for values in columns]
    return da.concatenate(chunks)


def test_an_attribute_has_one_type_in_every_shard(client, tmp_path):
    noon = datetime(2020, 1, 1, 12)
    attributes = {"a": parts([1], [2.5]), "t": parts([noon.replace(tzinfo=UTC)], [noon])}
    many = ShardedIndex.build(client, tmp_path, np.eye(2), attributes=attributes, shards=2)
    expected = {"a": [1.0, 2.5], "t": [noon.replace(tzinfo=UTC)] * 2}
    assert repr(many.attributes([0, 1])) == repr(expected)
    assert many.count(Attr("a") > 0.5) == 2


BAD = {
    "ids has 4 twice": {"ids": da.from_array(np.array([4, 1, 2, 3, 0, 4]), 2)},
    "ids has 5 entries for 6 vectors": {"ids": da.arange(5)},
    "names has 1 entries for 6 vectors": {"names": ["a"]},
    "'a' is of type integer, and cannot take text": {"attributes": {"a": parts([1] * 5, ["x"])}},
    "chunk 1 .* nan at row 0": {"vectors": da.from_array(np.array([[0], [np.nan]]), 1)},
    r"shape \(n, dim\)": {"vectors": da.ones(4)},
    "shards must be at least 1": {"shards": 0},
    "must be bytes": {"metadata": {"a": "text"}},
    "No such file": {"vectors": ["absent.npy"]},
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_named_and_leaves_nothing(client, tmp_path, message, monkeypatch):
    monkeypatch.setattr(_unique, "IDS_A_TASK", 2)
    with pytest.raises((ValueError, TypeError, OSError), match=message):
        ShardedIndex.build(client, tmp_path / "s", **{"vectors": np.eye(6), **BAD[message]})
    assert not (tmp_path / "s" / "manifest.json").exists()
    assert list(tmp_path.glob("s/shards/*")) == []


def test_a_place_that_is_taken_is_refused(client, pair, tmp_path):
    (tmp_path / "mine" / "shards" / "data").mkdir(parents=True)
    for taken in (pair[0].path, pair[1].path, tmp_path / "mine"):
        with pytest.raises(FileExistsError):
            ShardedIndex.build(client, taken, np.eye(2))
    with pytest.raises(FileNotFoundError, match="an ordinary index"):
        ShardedIndex.open(client, pair[1].path)
    with pytest.raises(TypeError, match="client must be"):
        ShardedIndex.open("tcp://127.0.0.1:1", pair[0].path)
