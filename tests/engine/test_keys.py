"""Finding, replacing and removing items by name."""

from pathlib import Path
from zlib import crc32

import numpy as np
import pytest

COLLIDING = ["plumless", "buckeroo"]


def test_find(build):
    names = ["a", "", "twin", "twin", "\udc80", "x" * 65_536, *COLLIDING]
    index = build(np.eye(8), np.arange(8) - 3, names)
    assert crc32(b"plumless") == crc32(b"buckeroo")
    assert index.find([*names[:3:-1], "a", "a"]).tolist() == [4, 3, 2, 1, -3, -3]
    assert index.find("a").tolist() == index.find(Path("a")).tolist() == [-3]
    assert index.find([]).dtype == np.int64
    for absent in ("A", ""):
        with pytest.raises(KeyError, match=repr(absent)):
            index.find(["a", absent])
    with pytest.raises(ValueError, match=r"several items have the name 'twin'.*\[-1, 0\]"):
        index.find(["twin"])
    with pytest.raises(TypeError, match="row 0 must be a str"):
        index.find([7])


def test_a_name_is_found_behind_many_others_of_its_hash(build):
    index = build(np.zeros((301, 1)), names=[COLLIDING[0]] * 300 + [COLLIDING[1]])
    assert index.find(COLLIDING[1]).tolist() == [300]


def test_upsert_and_delete_by_name(build):
    index = build(np.eye(4), [5, 9, 1, 2], ["a", "b", "twin", "twin"], attributes={"n": range(4)})
    with index.session() as before:
        assert index.upsert(np.ones((3, 4)), names=["new", "a", "newer"]).tolist() == [10, 5, 11]
        assert index.get([5]).tolist() == [[1] * 4] and index.attributes([5]) == {"n": [0]}
        assert index.delete(names=["b", "absent", "b"]) == 1 and 9 not in index
        index.upsert(np.ones(4), [5], ["renamed"])
        assert before.find(["a", "b"]).tolist() == [5, 9]
    assert index.find("renamed").tolist() == [5] and index.delete(names="a") == 0
    for write, error, message in [
        (lambda: index.upsert(np.ones((2, 4)), names=["x", "twin"]), ValueError, "several"),
        (lambda: index.delete(names=["new", "twin"]), ValueError, "several"),
        (lambda: index.upsert(np.ones((2, 4)), names=["x", "x"]), ValueError, "row 0 and row 1"),
        (lambda: index.upsert(np.ones(4), names=[""]), ValueError, "empty"),
        (lambda: index.upsert(np.ones(4)), TypeError, "ids or names"),
        (lambda: index.delete(), TypeError, "ids or names"),
        (lambda: index.delete([5], names=["new"]), TypeError, "ids or names"),
    ]:
        with pytest.raises(error, match=message):
            write()
    assert index.select().tolist() == [1, 2, 5, 10, 11]


def test_a_name_costs_a_path_of_pages(build):
    names = [f"doc-{number}" for number in range(40_000)]
    with build(np.arange(40_000)[:, None], names=names) as index:
        index.clear_pool()
        before = index.stats.page_reads
        assert index.find(["doc-31415"]).tolist() == [31415]
        assert 2 <= index.stats.page_reads - before <= 3
        index.upsert([0.5], names=["doc-7"])
        index.delete(names=["doc-8"])
        assert index.stats.page_reads - before < 20 and index.stats.page_writes < 20
