"""Finding, replacing and removing items by name."""

from pathlib import Path
from uuid import UUID
from zlib import crc32

import numpy as np
import pytest

from rtree_engine import Attr, Ball, IdIn, Index, recover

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
        (lambda: index.delete([5], where=IdIn([5])), TypeError, "or else where"),
        (lambda: index.delete(where="n > 1"), TypeError, "must be a region"),
        (lambda: index.delete(where=Attr("m") != 1), ValueError, "no attribute 'm'"),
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


def test_in_takes_an_id_or_a_name(build):
    index = build(np.eye(5), names=["a", "twin", "twin", "", COLLIDING[0]])
    with index.session() as session:
        for view in (index, session):
            assert all(key in view for key in ("a", "twin", Path("a"), np.str_("a"), 3, np.int8(0)))
            assert not any(key in view for key in ("", "3", b"a", COLLIDING[1], "a" * 10**5, 1.0))


def test_a_uuid_stands_for_its_text(build):
    one, two = UUID(int=1), UUID(int=2)
    index = build(np.eye(2), names=[one, two], attributes={"of": [two, "x"], "all": [{one}, []]})
    assert index.names([0]) == [str(one)] and one in index and index.find(two).tolist() == [1]
    assert index.attributes(0) == {"of": [str(two)], "all": [[str(one)]]}
    assert index.select(Attr("of").isin([two]) & Attr("all").has(one)).tolist() == [0]
    assert index.upsert([1, 1], names=two).tolist() == [1] and index.delete(names=one) == 1


def test_unique_names_hold_through_every_write_and_copy(build, tmp_path):
    with pytest.raises(ValueError, match="'a' twice, at row 0 and row 2"):
        build(np.eye(3), names=["a", "b", "a"], unique_names=True)
    index = build(np.eye(4), names=["a", COLLIDING[0], "", ""], unique_names=True)
    index.upsert(np.eye(4)[:2], [1, 0], ["a", COLLIDING[0]])
    index.insert(np.eye(4)[:2], names=["", COLLIDING[1]])
    index.compact()
    index.backup(tmp_path / "backup")
    recover(index.path, tmp_path / "recovered")
    for path in (index.path, tmp_path / "backup", tmp_path / "recovered"):
        with Index.open(path) as copy:
            with pytest.raises(ValueError, match="'a' at row 1, which item 1 has already"):
                copy.insert(np.ones((2, 4)), names=["new", "a"])
            with pytest.raises(ValueError, match="which item 1 has already"):
                copy.upsert(np.ones(4), [2], ["a"])
            with pytest.raises(ValueError, match="twice"):
                copy.insert(np.ones((2, 4)), names=["new", "new"])
            assert len(copy) == 6 and copy.info()["unique_names"] and copy.names(2) == [""]


def test_delete_by_a_region_that_is_used_again(build):
    index = build(np.arange(300)[:, None], attributes={"n": np.arange(300) % 10})
    region = (Attr("n") == 3) & ~Ball([0], 100)
    with index.transaction():
        assert index.count(region) == index.delete(where=region) == 20
        assert index.count(region) == 0 == index.delete(where=region)
        index.insert([[500]], attributes={"n": 3})
        rare = Attr("n") == 4
        assert index.delete(where=rare) == 30
        assert index.count(rare) == 0 == len(index.knn([0], 5, rare).ids)
    assert len(index) == 251 and index.count(region) == 1
