"""Files as pandas, R and NumPy write them when left to their defaults."""

import bz2
import gzip
import io
import json
import lzma
import pickle

import h5py
import numpy as np
import pytest

from rtree_engine.readers import read_ids, read_names

VECTORS = [[0.5, 1.5], [2.5, -3.25], [0.75, 4.5]]
NAMES = ["a 1.jpg", "b.jpg", "c.jpg"]


def table(header, leads):
    rows = [f"{lead},{x},{y}" for lead, (x, y) in zip(leads, VECTORS, strict=True)]
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("header", "leads"),
    [
        ('"","X","V1","V2"', ['"1",1', '"2",2', '"3",3']),
        ('"","X.1","X","V1","V2"', ['"1",1,1', '"2",2,2', '"3",3,3']),
        ('"","X","V1","V2"', ['"9",9', '"2",2', '"5",5']),
        (",level_0,index,a,b", ["0,0,7", "1,1,3", "2,2,4"]),
        ("...1,V1,V2", ["1", "2", "3"]),
    ],
)
def test_the_index_of_an_earlier_save_is_not_a_coordinate(read, header, leads):
    items = read(table(header, leads))
    assert items.vectors == VECTORS
    assert items.ids is not None


def test_a_coordinate_called_x_stays(read):
    items = read(table('"","X","Y","Z"', ['"1",1', '"2",2', '"3",3']))
    assert items.vectors[0] == [1, 0.5, 1.5]


def test_a_counter_after_the_ids_stays_with_a_warning(read):
    content = "id,step,a,b\n" + "".join(f"{10 * row},{row},0.5,1.5\n" for row in range(8))
    items = read(content)
    assert items.vectors[2] == [2, 0.5, 1.5]
    assert "--ignore-columns 2" in items.notes
    assert read(content, columns=["2-"]).notes == ""


@pytest.mark.parametrize(
    "form",
    [
        "[np.float32({}), np.float32({})]",
        "[[{} {}]]",
        "array([{},\n       {}], dtype=float32)",
        "tensor([[{}, {}]], device='cuda:0')",
    ],
)
def test_a_printed_vector_in_a_cell(read, form):
    rows = [f'{name},"{form.format(*row)}"' for name, row in zip(NAMES, VECTORS, strict=True)]
    items = read("\n".join(["path,embedding", *rows]))
    assert (items.vectors, items.names) == (VECTORS, NAMES)


def test_a_vector_that_numpy_abridged(read):
    with pytest.raises(ValueError, match=r"row 2, column 2.*tolist"):
        read(f"path,embedding\na.jpg,{np.ones(2000)}\n")


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (json.dumps(VECTORS), "JSON"),
        (json.dumps(VECTORS, indent=1), "JSON"),
        (json.dumps({"ids": [1, 2, 3], "vectors": VECTORS}), "one JSON document"),
        (json.dumps({"vectors": VECTORS}, indent=1), "one JSON document"),
        (b"\xba\x16\x4f\x2f\x0c\0\0\0", "fastText"),
        (bz2.compress(b"1,2\n"), "unpack"),
        (lzma.compress(b"1,2\n"), "unpack"),
        (pickle.dumps(VECTORS), "pickle"),
        (gzip.compress(b"X\n\0\0\0\3", mtime=0), "write.csv"),
    ],
)
def test_a_format_that_is_not_read_gets_advice(read, content, advice):
    with pytest.raises(ValueError, match=advice):
        read(content, name="data")


@pytest.mark.parametrize("keys", [("arr_0", "arr_1"), ("X", "ids"), ("feats", "fnames")])
@pytest.mark.parametrize("format", ["npz", "hdf5"])
def test_arrays_are_known_by_what_they_hold(read, keys, format):
    arrays = {keys[0]: VECTORS, keys[1]: NAMES, "y": [0, 1, 1]}
    file = io.BytesIO()
    if format == "npz":
        np.savez_compressed(file, **arrays)
    else:
        with h5py.File(file, "w") as archive:
            archive.update(arrays)
    items = read(file.getvalue(), name="data")
    assert (items.vectors, items.names, items.ids) == (VECTORS, NAMES, None)
    assert read(file.getvalue(), name="data", name_column="none").names is None


@pytest.mark.parametrize(
    ("name", "header", "row"),
    [
        ("series.csv", ",0", "{0},{1}"),
        ("r.csv", '"","x"', '"{0}","{1}"'),
        ("r.csv", '"x"', '"{1}"'),
        ("r.txt", '"x"', '"{1}"'),
    ],
)
def test_a_list_of_names(tmp_path, name, header, row):
    rows = [row.format(*entry) for entry in enumerate(NAMES)]
    (tmp_path / name).write_text("\n".join([header, *rows]))
    assert read_names(tmp_path / name, 3) == NAMES


def test_a_series_of_ids_loses_its_header(tmp_path):
    (tmp_path / "ids.csv").write_text(",0\n0,17\n1,42\n")
    assert read_ids(tmp_path / "ids.csv").tolist() == [17, 42]
