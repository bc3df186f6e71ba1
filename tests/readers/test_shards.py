"""Folders and lists of shards, laid out as the tools that make embeddings lay them out."""

import json
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rtree_engine.readers import ReadOptions, read_vectors
from tests.readers.test_records import ipc

SHARDS = 11  # so that the order of the numbers is not that of the names
VECTORS = np.arange(SHARDS * 2 * 3, dtype=np.float16).reshape(-1, 3)
NAMES = [f"pictures/{row}.jpg" for row in range(len(VECTORS))]
PARTS = [(number, slice(2 * number, 2 * number + 2)) for number in range(SHARDS)]


@pytest.fixture
def out(tmp_path):
    """What clip-retrieval's inference writes."""
    for folder in ("img_emb", "text_emb", "metadata", "stats"):
        (tmp_path / "out" / folder).mkdir(parents=True)
    for number, rows in PARTS:
        np.save(tmp_path / f"out/img_emb/img_emb_{number}.npy", VECTORS[rows])
        np.save(tmp_path / f"out/text_emb/text_emb_{number}.npy", -VECTORS[rows])
        details = {"image_path": NAMES[rows], "caption": "a cat", "key": "007", "width": number}
        pd.DataFrame(details).to_parquet(tmp_path / f"out/metadata/metadata_{number:02}.parquet")
        (tmp_path / f"out/stats/{number}.json").write_text('{"sample_count": 2}')
    return tmp_path / "out"


def test_clip_retrieval_s_output(read, out):
    items = read(None, "out")
    assert (items.vectors, items.names, items.ids) == (VECTORS.tolist(), NAMES, None)
    assert items.attributes["width"] == [row // 2 for row in range(22)]
    assert list(items.attributes) == ["caption", "key", "width"]
    assert "give the folder text_emb" in items.notes
    items = read(None, "out/text_emb", name_column="caption", attributes=[])
    assert (items.vectors, items.names, items.notes) == ((-VECTORS).tolist(), ["a cat"] * 22, "")
    assert items.attributes == {"key": ["007"] * 22}


def test_a_list_is_read_in_its_own_order(out):
    items = read_vectors([out / "img_emb/img_emb_10.npy", str(out / "img_emb/img_emb_0.npy")])
    assert items.names == NAMES[20:] + NAMES[:2]
    assert items.vectors.tolist() == VECTORS[[20, 21, 0, 1]].tolist()
    assert read_vectors(out / "img_emb/img_emb_0.npy").names is None


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda out: (out / "metadata/metadata_04.parquet").unlink(), "img_emb_4.npy: it has no"),
        (lambda out: np.save(out / "img_emb/img_emb_4", VECTORS[:3]), "04.parquet: .*2 rows for 3"),
        (lambda out: np.save(out / "img_emb/img_emb_4", np.eye(2)), "_4.npy: .*2 values, not 3"),
        (lambda out: np.save(out / "img_emb/other_4", VECTORS[:2]), "one number"),
        (lambda out: (out / "img_emb/img_emb_4.npy").write_bytes(b""), "_4.npy: it is empty"),
        (lambda out: (out / "img_emb/a.fvecs").touch(), "fvecs and npy files"),
    ],
)
def test_shards_that_do_not_agree_are_refused(read, out, spoil, message):
    spoil(out)
    with pytest.raises(ValueError, match=message):
        read(None, "out/img_emb")


@pytest.mark.parametrize(("number", "note"), [(4, "no shard numbered 4"), (10, "metadata_10")])
def test_a_missing_shard_is_told(read, out, number, note):
    (out / f"img_emb/img_emb_{number}.npy").unlink()
    assert note in read(None, "out").notes


BESIDE = {
    "part-{}.txt": lambda path, names: path.write_text("\n".join(names)),
    "part-{}.names.json": lambda path, names: path.write_text(json.dumps(names)),
    "ids_{}.txt": lambda path, names: path.write_text("\n".join(names)),
    "paths_{}.npy": np.save,
    "meta_{}.csv": lambda path, names: pd.DataFrame({"w": 1.5, "file": names}).to_csv(path),
    "part-{}.jsonl": lambda path, names: path.write_text(
        "\n".join(json.dumps({"_id": name}) for name in names)
    ),
}


@pytest.mark.parametrize("pattern", BESIDE)
def test_names_beside_each_shard(read, tmp_path, pattern):
    for number, rows in PARTS:
        np.save(tmp_path / f"part-{number}.npy", VECTORS[rows])
        BESIDE[pattern](tmp_path / pattern.format(number), NAMES[rows])
    items = read(None, ".")
    assert (items.vectors, items.names, items.notes) == (VECTORS.tolist(), NAMES, "")


def test_one_list_for_all_the_shards(read, tmp_path):
    for number, rows in PARTS:
        np.save(tmp_path / f"{number}.npy", VECTORS[rows])
    (tmp_path / "filenames.txt").write_text("\n".join(NAMES))
    (tmp_path / "README.txt").write_text("Made on Monday.")
    np.save(tmp_path / "ids.npy", np.arange(22) + 2**60)
    items = read(None, ".")
    assert (items.names, items.ids) == (NAMES, list(range(2**60, 2**60 + 22)))


def test_a_saved_hugging_face_dataset(read, tmp_path):
    for number, rows in PARTS:
        stream = ipc(pa.ipc.new_stream, {"_id": NAMES[rows], "emb": VECTORS[rows].tolist()})
        (tmp_path / f"data-{number:05}-of-00011.arrow").write_bytes(stream)
    (tmp_path / "cache-1f2e.arrow").write_bytes(stream)
    for name in ("state.json", "dataset_info.json"):
        (tmp_path / name).write_text("{}")
    items = read(None, ".")
    assert (items.vectors, items.names, items.notes) == (VECTORS.tolist(), NAMES, "")
    (tmp_path / "data-00010-of-00011.arrow").unlink()
    with pytest.raises(ValueError, match="only 10 of the 11 shards"):
        read(None, ".")


def test_json_files_are_shards_when_said_to_be_and_settings_describe_nothing(read, tmp_path):
    for row, name in enumerate(NAMES):
        (tmp_path / f"docs{row}.json").write_text(json.dumps({"_id": name, "v": [row]}))
    assert read(None, ".", format="jsonl").names == NAMES
    np.save(tmp_path / "docs0.npy", VECTORS)
    assert read(None, ".").names is None


def test_a_partitioned_table_keeps_the_column_that_split_it(read, tmp_path):
    table = pa.table({"id": [7, 8, 9], "v": [[1.0], [2.0], [3.0]], "place": ["a/b", None, "c"]})
    pq.write_to_dataset(table, tmp_path, ["place"], basename_template="part-{i}.parquet")
    pq.write_table(table[:0], tmp_path / "part-1.parquet")
    (tmp_path / "_SUCCESS").touch()
    items = read(None, ".")
    places = dict(zip(items.ids, items.attributes["place"], strict=True))
    assert places == {7: "a/b", 8: None, 9: "c"}


def test_tables_line_up_by_heading_and_are_typed_together(read, tmp_path):
    (tmp_path / "1.csv").write_text("id,name,zip,x,y\n1,a,1234,0.5,1.5\n")
    (tmp_path / "2.csv").write_text("y,x,zip,name,id\n3.5,2.5,N1,b,2\n")
    items = read(None, ".", attributes=["zip"])
    assert (items.vectors, items.attributes) == ([[0.5, 1.5], [2.5, 3.5]], {"zip": ["1234", "N1"]})
    (tmp_path / "3.csv").write_text("id,name,zip,x,y\n2,a,1234,0.5,1.5\n")
    with pytest.raises(ValueError, match=r"3\.csv: id 2 is also in .*2\.csv"):
        read(None, ".", attributes=["zip"])


def test_a_guess_is_told_once_for_all_the_shards(tmp_path):
    for number in range(3):
        (tmp_path / f"{number}.csv").write_text(f"photo_id,x,y\n{number},0.5,1.5\n")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert read_vectors(tmp_path, ReadOptions()).ids.tolist() == [0, 1, 2]
    assert len(caught) == 1
