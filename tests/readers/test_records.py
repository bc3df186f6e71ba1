"""JSON Lines, Arrow and safetensors, as their usual writers save them."""

import json
import uuid

import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from safetensors.numpy import save

from rtree_engine.readers import read_ids, read_names

KEYS = ["007", " padded ", "'=1", "NA", "a\u2028b\n", "née 東京 🙂", "", '"q"']
VECTORS = np.random.default_rng(0).integers(-99, 99, (len(KEYS), 3)).astype(np.float32) / 4
COLUMNS = {"title": list("abcdefgh"), "_id": KEYS, "year": list(range(8)), "emb": VECTORS.tolist()}


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def ipc(new, columns=COLUMNS, **options):
    table, sink = pa.table(columns), pa.BufferOutputStream()
    with new(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table, 3)
    return sink.getvalue().to_pybytes()


TENSORS = {**COLUMNS, "emb": pa.FixedShapeTensorArray.from_numpy_ndarray(VECTORS)}
POLARS = pl.DataFrame({**COLUMNS, "emb": VECTORS}).cast({"title": pl.Categorical})
WRITERS = {
    "pandas JSON": lambda path: pd.DataFrame(COLUMNS).to_json(path, orient="records", lines=True),
    "Polars JSON": POLARS.write_ndjson,
    "pandas Feather": pd.DataFrame({**COLUMNS, "emb": list(VECTORS)}).to_feather,
    "Polars file": POLARS.write_ipc,
    "Polars stream": lambda path: POLARS.write_ipc_stream(path, compression="zstd"),
    "Arrow stream": lambda path: path.write_bytes(ipc(pa.ipc.new_stream)),
    "Arrow tensors": lambda path: path.write_bytes(ipc(pa.ipc.new_file, TENSORS)),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_a_text_key_is_the_name_and_the_rest_are_attributes(read, tmp_path, writer):
    WRITERS[writer](tmp_path / "saved")
    items = read(None, "saved")
    assert (items.vectors, items.names, items.ids, items.notes) == (COLUMNS["emb"], KEYS, None, "")
    assert items.attributes == {"title": COLUMNS["title"], "year": COLUMNS["year"]}
    assert read_names(tmp_path / "saved", 8) == KEYS


@pytest.mark.parametrize("writer", WRITERS)
def test_a_file_cut_short_is_refused(read, tmp_path, writer):
    WRITERS[writer](tmp_path / "saved")
    with pytest.raises(ValueError, match="cut"):
        read((tmp_path / "saved").read_bytes()[:-21], "cut")


def test_streams_that_were_appended_are_all_read(read):
    stream = ipc(pa.ipc.new_stream)
    assert read(stream * 3).names == KEYS * 3
    assert "may have been cut short" in read(stream[:-8]).notes
    with pytest.raises(ValueError, match="other columns"):
        read(stream + ipc(pa.ipc.new_stream, {"v": [[1.0]]}))


def test_offsets_that_lead_outside_the_file_are_refused(read):
    stream = ipc(pa.ipc.new_stream, {"v": [[1.0] * 7] * 2})
    offsets = np.int32([0, 7, 14]).tobytes()
    with pytest.raises(ValueError, match="not a readable Arrow"):
        read(stream.replace(offsets, np.int32([0, 2**30, 2**31 - 1]).tobytes()))


def test_what_no_attribute_holds_is_told_unless_it_is_the_key(read):
    key = uuid.UUID(int=7)
    picture = {"bytes": b"\xff", "path": "a.jpg"}
    columns = {"name": ["a"], "uuid": [key.bytes], "image": [picture], "v": [[1.0]]}
    items = read(ipc(pa.ipc.new_file, columns))
    assert items.attributes == {"uuid": [key.bytes.decode()], "image.path": ["a.jpg"]}
    assert "did not keep 'image.bytes'" in items.notes


def test_json_keys_may_nest_move_and_come_late(read, tmp_path):
    first = {"id": 2**62, "_id": {"$oid": "5f"}, "v": [1, 2], "meta": {"lang": "en"}, "s": "x"}
    rest = [{"s": "x" * 2000, "v": [3, 4.5], "id": i} for i in range(600)]
    items = read("\n" + lines(first, *rest, {"id": -1, "v": [5, 6], "late": True}), "a.json")
    assert items.ids == read_ids(tmp_path / "a.json").tolist() == [2**62, *range(600), -1]
    assert (items.names[:2], items.vectors[-2:]) == (["5f", ""], [[3, 4.5], [5, 6]])
    assert items.attributes["meta.lang"] == ["en"] + [None] * 601
    assert items.attributes["late"] == [None] * 601 + [True]


def test_json_lines_of_bare_lists_or_of_coordinates(read):
    assert read(lines([1, 2], [3, 4]), "a.jsonl").vectors == [[1, 2], [3, 4]]
    assert read(lines({"x": 1.5, "y": 2}, {"y": 4, "x": 3})).vectors == [[1.5, 2], [3, 4]]
    assert read(lines({"v": [1, 2]}), "a.jsonl").vectors == [[1, 2]]


def test_an_undecodable_file_name_survives_json(read):
    assert read(lines({"path": "caf\udce9", "v": [1]}) * 2).names == ["caf\udce9"] * 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"v": [1]}', "1 values, not 2"),
        ('{"w": 1}', "empty"),
        ('{"v": [1, null]}', "'null' is not a number"),
        ('{"v": [1, "2"]}', "is not a number"),
        ('{"v": [1, NaN]}', "not a finite"),
        ('{"v": [1, 1%s]}' % ("0" * 400), "too large"),
        ('{"v": [1, 2]} {"v": [3, 4]}', "Extra data"),
        ('{"v": [1, 2], "name": "\udce9"}', "--encoding"),
        ("[" * 5000, "not readable"),
        ("7", "neither"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_line_is_named(read, line, message):
    with pytest.raises(ValueError, match=f"row 4.*{message}"):
        read((lines({"v": [1, 2]}) * 2 + "\n" + line).encode("utf-8", "surrogateescape"))


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "i1", ml_dtypes.bfloat16])
def test_safetensors(read, dtype):
    tensors = {"embeddings": (VECTORS * 4).astype(dtype), "ids": np.arange(8) + 2**60}
    items = read(save(tensors, {"format": "pt", "names": json.dumps(KEYS)}), "saved")
    assert (items.vectors, items.names, items.notes) == ((VECTORS * 4).tolist(), KEYS, "")
    assert items.ids == tensors["ids"].tolist()


def test_safetensors_with_a_tensor_for_each_name(read):
    items = read(save(dict(zip(KEYS, VECTORS, strict=True))))
    assert dict(zip(items.names, items.vectors, strict=True)) == dict(
        zip(KEYS, VECTORS.tolist(), strict=True)
    )


def test_safetensors_of_several_tables_are_asked_about(read):
    content = save({"a": VECTORS, "b": VECTORS + 1})
    with pytest.raises(ValueError, match="--dataset"):
        read(content)
    assert read(content, dataset="b").vectors == (VECTORS + 1).tolist()
