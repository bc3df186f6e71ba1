"""Declaring, widening and dropping attributes, and giving them item by item."""

from datetime import UTC, datetime
from uuid import UUID

import numpy as np
import pytest

from rtree_engine import Attr, Index, recover
from rtree_engine._tree import attributes
from tests.engine import oracle
from tests.fixtures import contents

DECLARED = {"n": int, "price": float, "ok": bool, "key": UUID, "at": datetime, "tags": list[str]}
NAMED = ["integer", "float", "boolean", "text", "timestamp", "list"]
NOON = datetime(2020, 5, 17, 12, tzinfo=UTC)


def test_declared_types_hold_with_no_values_and_in_every_copy(build, tmp_path):
    index = build(np.eye(2), attributes={"price": [1, 2], "other": 1}, attribute_types=DECLARED)
    index.set_attributes([0, 1], {"price": None})
    index.compact()
    index.backup(tmp_path / "backup")
    recover(index.path, tmp_path / "recovered")
    for path in (index.path, tmp_path / "backup", tmp_path / "recovered"):
        with Index.open(path) as copy:
            assert list(copy.attribute_types.values()) == [*NAMED, "integer"]
            assert copy.count((Attr("price") > 0) | Attr("tags").has("a")) == 0
            for wrong in ({"n": 2.5}, {"price": "a"}, {"tags": "a"}):
                with pytest.raises(TypeError, match="cannot take"):
                    copy.set_attributes([0, 1], wrong)
            copy.set_attributes(0, {"price": 3, "at": NOON, "n": 4.0, "other": 0.5})
            found = copy.attributes(0, ["price", "at", "n"])
            assert repr(found) == repr({"price": [3.0], "at": [NOON], "n": [4]})


def test_an_index_is_made_like_another(build, tmp_path):
    types = build(np.eye(2), attributes={"none": None}, attribute_types=DECLARED).attribute_types
    with Index.create(tmp_path / "new", 2, attribute_types=types) as index:
        assert index.attribute_types == types and index.check() == []
        assert recover(index.path, tmp_path / "recovered").saved == 0
        index.insert([0, 0], attributes={"none": "any type"})


@pytest.mark.parametrize("types", [{"a": dict}, {"a": "str"}, {"a": list[int]}, {1: int}, [int]])
def test_bad_declarations_make_no_index(tmp_path, types):
    with pytest.raises(TypeError, match="attribute"):
        Index.create(tmp_path / "index", 2, attribute_types=types)
    assert not (tmp_path / "index").exists()


def test_a_filter_on_an_index_without_items_matches_nothing(tmp_path):
    with Index.create(tmp_path / "index", 2, attribute_types={"price": float}) as index:
        new = Attr("source") == "a.md"
        for where in (new, ~new, new & (Attr("price") > 1), new | Attr("tags").has("a")):
            assert index.count(where) == index.delete(where=where) == 0
            assert index.knn([0, 0], 3, where).ids.size == index.sample(3, where).size == 0
        with pytest.raises(TypeError, match="holds floats"):
            index.count(new & (Attr("price") == "a"))
        index.insert(np.eye(2), attributes={"source": ["a.md", "b.md"]})
        assert index.select(new).tolist() == [0]


@pytest.mark.parametrize("dim", [3, 70])
@pytest.mark.parametrize("write", ["insert", "upsert", "set_attributes"])
def test_integers_widen_to_floats(build, rng, monkeypatch, dim, write):
    monkeypatch.setattr(attributes, "_ITEMS_AT_ONCE", 64)
    vectors, ids = rng.random((301, dim), np.float32), np.arange(301)
    values = [None if item % 7 == 0 else 2**60 if item == 5 else item % 9 for item in range(301)]
    held = 300 + (write != "insert")
    index = build(vectors[:held], attributes={"n": values[:held], "other": 1})
    with index.session() as before:
        if write == "set_attributes":
            index.set_attributes(300, {"n": 2.5})
        else:
            getattr(index, write)(vectors[300], 300, attributes={"n": 2.5})
        assert before.attribute_types["n"] == "integer" and before.count(Attr("n") == 3) > 0
    expected = [value if value is None else float(value) for value in [*values[:300], 2.5]]
    assert repr(index.attributes(ids)["n"]) == repr(expected)
    drawn = oracle.Drawn((Attr("n") > 2) & (Attr("n") <= 3), np.isin(expected, [2.5, 3]))
    oracle.assert_knn(index, vectors, ids, vectors[0], 5, drawn)


@pytest.mark.parametrize("dim", [3, 70])
def test_a_dropped_attribute_leaves_nothing_behind(build, rng, monkeypatch, dim):
    monkeypatch.setattr(attributes, "_ITEMS_AT_ONCE", 64)
    columns = {"tags": [["a", str(n)] for n in range(200)], "n": [1, None] * 100}
    index = build(rng.random((200, dim)), attributes=columns, attribute_types={"tags": list})
    index.drop_attribute("tags")
    assert index.attributes(range(200)) == {"n": columns["n"]} and index.revision == 1
    for use in (lambda: index.count(Attr("tags").has("a")), lambda: index.drop_attribute("tags")):
        with pytest.raises(ValueError, match="no attribute 'tags'"):
            use()
    index.set_attributes(1, {"tags": 7})
    assert index.attributes([0, 1]) == {"n": [1, None], "tags": [None, 7]}


def test_dropping_makes_room_for_another(build):
    index = build(np.eye(2), attributes=dict.fromkeys(map(str, range(1024)), 1))
    index.drop_attribute("7")
    index.set_attributes(0, {"new": "a"})
    with pytest.raises(ValueError, match="at most 1,024"):
        index.set_attributes(0, {"7": 1})
    index.compact()
    assert index.attributes([0, 1], ["new", "8"]) == {"new": ["a", None], "8": [1, 1]}


def test_format_2_stays_until_a_write_needs_format_3(tmp_path):
    with Index.open(contents.unpack(tmp_path, 2, "narrow-attributes")) as index:
        index.insert(np.zeros(7), names=[UUID(int=1)], attributes=[{"n": 0.5}], payloads=[None])
        index.delete(where=Attr("n") == 3)
        index.drop_attribute("tags")
        assert index.info()["format_version"] == 2 and index.check() == []
        index.drop_attribute("n")  # which leaves a gap among the attributes' numbers
        assert index.info()["format_version"] == 3 and index.check() == []


def test_a_list_given_for_one_item_is_a_list(build):
    index = build(np.eye(1), attributes={"tags": ["a", "b"], "camera": ["x"]})
    for tags in (["c"], [], {"e", "d"}, [["f"]]):
        index.insert([1], attributes={"tags": tags, "camera": ["y"]})
    assert index.attributes(range(5)) == {
        "tags": [["a", "b"], ["c"], [], ["d", "e"], ["f"]],
        "camera": ["x", *"yyyy"],
    }
    with pytest.raises(TypeError, match="holds lists"):
        index.set_attributes(0, [{"tags": "c"}])


def test_each_mapping_changes_only_the_keys_that_it_names(build):
    index = build(np.eye(3), attributes=[{"n": 1, "text": "a"}, {"n": 2, "text": "b"}, None])
    index.set_attributes([0, 1, 2], [{"text": "c"}, {"n": 2.5}, {"text": "d"}])
    index.upsert(np.eye(3), [2, 0, 7], attributes=[None, {"n": None}, {"text": "e"}])
    expected = {"n": [None, 2.5, None, None], "text": ["c", "b", "d", "e"]}
    assert index.attributes([0, 1, 2, 7]) == expected
    with pytest.raises(ValueError, match="1 mappings for 2 items"):
        index.set_attributes([0, 1], [{"n": 1}])
    with pytest.raises(TypeError, match="row 1 must be a mapping"):
        index.set_attributes([0, 1], [{"n": 1}, "n"])
