"""Files of ids and of names."""

import json

import numpy as np
import pytest

from rtree_engine.readers import read_ids, read_names

NAMES = ["a, b.jpg", "née.png", "2024"]
IDS = [5, -(2**63), 2**53 + 1]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("n.txt", "\n".join(NAMES).encode()),
        ("n.txt", ("\r\n".join(NAMES) + "\r\n\r\n").encode("utf-16")),
        ("n.txt", "\n\n".join(["filename", *NAMES]).encode("utf-8-sig")),
        ("n.json", json.dumps(NAMES).encode()),
        ("n.csv", '"a, b.jpg"\nnée.png\n2024\n'.encode()),
        ("n.csv", ',path,class\n0,"a, b.jpg",1\n1,née.png,1\n2,2024,2\n'.encode()),
    ],
)
def test_names(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert read_names(tmp_path / name, 3) == read_names(tmp_path / name) == NAMES


def test_an_empty_line_is_an_empty_name_when_the_count_says_so(tmp_path):
    (tmp_path / "n.txt").write_text("a\n\nname\n")
    assert read_names(tmp_path / "n.txt", 3) == ["a", "", "name"]
    with pytest.raises(ValueError, match="3 names for 4 vectors"):
        read_names(tmp_path / "n.txt", 4)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("i.txt", "ID\n{}\n\n{}\n {} \n"),
        ("i.json", "[{}, {}, {}]"),
        ("i.csv", "name;id\na;{}\nb;{}\nc;{}\n"),
    ],
)
def test_ids(tmp_path, name, content):
    (tmp_path / name).write_text(content.format(*IDS))
    assert read_ids(tmp_path / name).tolist() == IDS


def test_arrays(tmp_path):
    np.save(tmp_path / "ids.npy", IDS)
    np.save(tmp_path / "names.npy", NAMES)
    assert read_ids(tmp_path / "ids.npy").tolist() == IDS
    assert read_names(tmp_path / "names.npy", 3) == NAMES


def test_a_bad_id_is_named(tmp_path):
    (tmp_path / "i.txt").write_text("1\n\ntwo\n")
    with pytest.raises(ValueError, match=r"i\.txt: row 3: 'two'"):
        read_ids(tmp_path / "i.txt")
