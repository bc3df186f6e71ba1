"""A column that looks like a stored vector is read or is named, and no other takes its place."""

import base64

import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from tests.readers.test_binary_formats import parquet, saved
from tests.readers.test_records import ipc, lines

VECTORS = [[0.5, 1.25, -1], [2.5, 0.75, 3], [-4, 0.125, 6.5]]
BYTES = [np.float32(vector).tobytes() for vector in VECTORS]
DECOYS = {"id": [1, 2, 3], "page": [4, 4, 5], "score": [0.5, 0.25, 0.5]}


def jsonl(**columns):
    rows = zip(*columns.values(), strict=True)
    return lines(*(dict(zip(columns, row, strict=True)) for row in rows))


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def joined(separator, brackets="{}"):
    return [brackets.format(separator.join(map(str, vector))) for vector in VECTORS]


@pytest.mark.parametrize("write", [csv, jsonl, parquet])
@pytest.mark.parametrize(
    "cells",
    [joined(",", "[{}]"), joined(",", "{{{}}}"), *map(joined, "|; ,")],
    ids=lambda cells: cells[0],
)
def test_a_vector_in_text_is_read_or_named(read, write, cells):
    items = read(write(**DECOYS, embedding=cells))
    assert (items.vectors, list(items.attributes)) == (VECTORS, ["page", "score"])
    if cells[0][0].isdigit():
        with pytest.raises(ValueError, match=r"'data'.*could hold the vectors"):
            read(write(**DECOYS, data=cells))
        assert read(write(**DECOYS, data=cells), columns=["data"]).vectors == VECTORS
        assert read(write(**DECOYS, data=cells), ignore_columns=["data"]).vectors[0] == [4, 0.5]


@pytest.mark.parametrize(
    ("write", "heading", "cells"),
    [
        (parquet, "embedding", BYTES),
        (parquet, "blob", BYTES),
        (jsonl, "blob", [base64.b64encode(cell).decode() for cell in BYTES]),
        (csv, "embedding", [f"\\x{cell.hex()}" for cell in BYTES]),
        (csv, "embedding", ["{1:0.5,3:2}/5"] * 3),
        (parquet, "tokens", [VECTORS] * 3),
        (jsonl, "embedding", [list(map(str, vector)) for vector in VECTORS]),
        (parquet, "features", [{"indices": [0, 2], "values": [0.5, 1]}] * 3),
        (jsonl, "embedding", [None] * 3),
        (csv, "vector", [None] * 3),
    ],
)
def test_a_vector_that_cannot_be_read_stops_the_reading(read, write, heading, cells):
    with pytest.raises(ValueError, match=f"'{heading}"):
        read(write(**DECOYS, **{heading: cells}))


@pytest.mark.parametrize("write", [jsonl, parquet])
def test_a_vector_in_a_struct(read, write):
    dense = [{"type": 1, "values": vector} for vector in VECTORS]
    assert read(write(**DECOYS, features=dense)).vectors == VECTORS
    fields = [dict(zip("xyz", vector, strict=True)) for vector in VECTORS]
    assert read(write(**DECOYS, embedding=fields)).vectors == VECTORS


def test_rivals_are_asked_about(read):
    for others in ({"embedding_v2": VECTORS}, {"title_vec": joined("|")}):
        with pytest.raises(ValueError, match="--columns"):
            read(jsonl(embedding=VECTORS, **others))
    with pytest.raises(ValueError, match=r"'box'.*'f0'"):
        read(jsonl(box=[[1, 2]] * 3, **{f"f{i}": [0.5] * 3 for i in range(4)}))
    with pytest.raises(ValueError, match="'embedding'"):
        read(lines(*[{"n": 0.5, "text": "x" * 9999}] * 120, {"n": 0.5, "embedding": [1, 2]}))


def test_what_only_resembles_a_vector_is_an_attribute(read):
    others = {"phone": ["555 123 4567"] * 3, "features": ["2 beds, 1 bath"] * 3}
    others |= {"embedding_model": ["ada-002-v12"] * 3, "sha": ["9f86d081884c7d65"] * 3}
    others |= {"place": ["52.52, 13.40"] * 3}
    items = read(csv(name=list("abc"), x=[0.5] * 3, y=[1.5] * 3, **others))
    assert (items.vectors, items.attributes) == ([[0.5, 1.5]] * 3, others)


@pytest.mark.parametrize("header", ["", "sku{}values\n"])
@pytest.mark.parametrize(("outer", "inner"), [";|", ",|", ", ", ";,", "\t,", "|;"])
def test_a_vector_with_a_separator_of_its_own(read, header, outer, inner):
    rows = "".join(f"k{i}{outer}{cell}\n" for i, cell in enumerate(joined(inner)))
    items = read(header.format(outer) + rows)
    assert (items.vectors, items.names) == (VECTORS, ["k0", "k1", "k2"])


def test_a_name_that_ends_in_a_number_is_no_part_of_the_vector(read):
    assert read("item 1,0.5,1.5\nitem 2,2.5,3.5\n").names == ["item 1", "item 2"]
    with pytest.raises(ValueError, match="--delimiter"):
        read("cat 0.25,0.5,1.5\ndog 0.75,2.5,3.5\n")


def polars(**columns):
    return pl.DataFrame(columns).write_ipc(None).getvalue()


@pytest.mark.parametrize("write", [csv, jsonl, parquet, polars])
@pytest.mark.parametrize("nothing", [None, []])
def test_rows_without_a_vector_are_skipped_on_request(read, write, nothing):
    cells = [nothing, VECTORS[0], nothing, VECTORS[1]]
    content = write(key=list("abcd"), embedding=cells, on=[True, False, True, True])
    with pytest.raises(ValueError, match=r"'embedding'.*--skip-missing-vectors"):
        read(content)
    items = read(content, skip_missing_vectors=True)
    assert (items.vectors, items.names) == (VECTORS[:2], ["b", "d"])
    assert items.attributes == {"on": [False, True]} and "left out 2 rows" in items.notes


def test_only_a_row_that_lacks_every_coordinate_is_skipped(read):
    assert read("id,x,y\n1,,\n2,0.5,1\n", skip_missing_vectors=True).ids == [2]
    with pytest.raises(ValueError, match="row 2, column 3"):
        read("id,x,y\n1,0.5,\n2,0.5,1\n", skip_missing_vectors=True)
    late = parquet(id=range(2100), embedding=[None] * 2099 + VECTORS[:1], n=[0.5] * 2100)
    assert read(late, skip_missing_vectors=True).ids == [2099]


@pytest.mark.parametrize("index", [range(10, 16, 2), [7, 3, 9]])
def test_the_named_index_of_a_frame_gives_the_ids(read, index):
    frame = pd.DataFrame(VECTORS, pd.Index(index, name="sku"), list("xyz"))
    for content in (frame.to_parquet(), ipc(pa.ipc.new_stream, pa.table(frame))):
        items = read(content)
        assert (items.vectors, items.ids) == (VECTORS, list(index))


def test_the_index_of_a_frame_is_never_a_coordinate(read):
    frame = pd.DataFrame(VECTORS, pd.Index([0.5, 1.5, 1.5], name="depth"), list("xyz"))
    items = read(frame.to_parquet())
    assert (items.vectors, items.attributes) == (VECTORS, {"depth": [0.5, 1.5, 1.5]})
    assert read(frame.rename_axis("__null_dask_index__").to_parquet()).vectors == VECTORS
    stale = pa.table(frame.set_axis(pd.RangeIndex(1, 4, name="id")))[1:]
    assert read(ipc(pa.ipc.new_file, stale)).ids is None


def test_a_dataset_is_found_by_any_path_that_its_library_takes(read, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["far"] = np.array(VECTORS) + 1
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a/b"], file["decoy"] = np.array(VECTORS), np.ones((3, 3))
        file["hard"], file["soft"] = file["a/b"], h5py.SoftLink("/a")
        file["outside"] = h5py.ExternalLink("other.h5", "far")
    for path in ("hard", "soft/b", "/a//b", "./a/b"):
        assert read(None, "a.h5", dataset=path).vectors == VECTORS
    assert read(None, "a.h5", dataset="outside").vectors == (np.array(VECTORS) + 1).tolist()
    with pytest.raises(ValueError, match="no array 'soft/c'"):
        read(None, "a.h5", dataset="soft/c")
    assert read(saved(np.savez, a=VECTORS, b=np.eye(3)), dataset="a.npy").vectors == VECTORS


def test_a_folder_of_links_is_a_dataset(read, tmp_path):
    for folder in ("blobs", "snapshot"):
        (tmp_path / folder).mkdir()
    (tmp_path / "blobs" / "9f86").write_bytes(parquet(embedding=VECTORS))
    (tmp_path / "snapshot" / "train.parquet").symlink_to("../blobs/9f86")
    (tmp_path / "latest").symlink_to("snapshot")
    assert read(None, "latest").vectors == VECTORS
