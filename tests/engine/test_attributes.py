"""Attributes as users bring them: types, missing values, frames, errors and limits."""

from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from rtree_engine import Attr, Index
from tests.engine import oracle

NOON = datetime(2020, 5, 17, 12)
TABLE = {
    "year": [2**53 + 1, None, -3],
    "score": [0.5, None, -np.inf],
    "seen": [True, None, False],
    "camera": ["é", None, ""],
    "taken": [NOON, None, datetime(1960, 1, 1, microsecond=5)],
    "sent": [NOON.replace(tzinfo=UTC), None, datetime(1999, 1, 1, tzinfo=UTC)],
    "tags": [["dog", "a,b"], None, []],
}
TYPES = ["integer", "float", "boolean", "text", "timestamp", "timestamp", "list"]
FRAMES = {
    "mapping": lambda: TABLE,
    "rows": lambda: [{key: column[row] for key, column in TABLE.items()} for row in range(3)],
    "pandas": lambda: pd.DataFrame(
        TABLE
        | {"year": pd.array(TABLE["year"], "Int64"), "camera": pd.Categorical(TABLE["camera"])},
        index=[9, 8, 7],
    ),
    "pandas over arrow": lambda: pa.table(TABLE).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": lambda: pl.DataFrame(TABLE),
    "arrow": lambda: pa.table(TABLE),
}


@pytest.fixture
def index(build):
    return build(np.eye(3), attributes=TABLE)


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_values_come_back_as_they_went_in(build, frame):
    index = build(np.eye(3), attributes=frame())
    index.insert(np.eye(3), attributes=frame())
    index.compact()
    assert index.attribute_types == dict(zip(TABLE, TYPES, strict=True))
    assert repr(index.attributes([3, 1, 2])) == repr(index.attributes([0, 4, 5])) == repr(TABLE)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (np.array([1, 2], ">u2"), [1, 2]),
        (np.array([0.5, np.nan], np.float16), [0.5, None]),
        (np.ma.array([1, 2], mask=[True, False]), [None, 2]),
        (np.array(["2020-05-17T12:00:00.0000009", "NaT"], "M8[ns]"), [NOON, None]),
        (np.array(["a", "bc"]), ["a", "bc"]),
        (np.array([["a", "b"], ["c", "d"]]), [["a", "b"], ["c", "d"]]),
        (pd.Series(["a", np.nan]), ["a", None]),
        ([1, 2.5], [1.0, 2.5]),
        ([Decimal("0.5"), pd.NA], [0.5, None]),
        ([date(2020, 5, 17), np.datetime64(NOON)], [datetime(2020, 5, 17), NOON]),
        (
            [NOON.replace(tzinfo=timezone(timedelta(hours=2))), pd.NaT],
            [NOON.replace(hour=10, tzinfo=UTC), None],
        ),
        ([Path("a/b"), np.str_("c")], ["a/b", "c"]),
        ([{"b", "a"}, ("",)], [["a", "b"], [""]]),
        ((number for number in (np.int8(1), 2)), [1, 2]),
        ("all", ["all", "all"]),
        (None, [None, None]),
    ],
)
def test_columns_of_every_sort(build, given, expected):
    assert repr(build(np.eye(2), attributes={"a": given}).attributes([0, 1])["a"]) == repr(expected)


@pytest.mark.parametrize(
    ("attributes", "error", "message"),
    [
        ({"year": [1, 2.5]}, TypeError, "'year' holds integers, and cannot take 2.5 at row 1"),
        ({"year": [1.0, 2.0**63]}, TypeError, "cannot take 9.2.* at row 1"),
        ({"year": [True, False]}, TypeError, "cannot take True"),
        ({"score": [1, 2**53 + 1]}, TypeError, "cannot take 9007199254740993 at row 1"),
        ({"camera": [None, 7]}, TypeError, "holds text, and cannot take 7 at row 1"),
        ({"tags": ["dog", "cat"]}, TypeError, "holds lists of text"),
        ({"new": [1, "a"]}, TypeError, "'a' at row 1: row 0 makes it hold integers"),
        ({"new": [None, b"a"]}, TypeError, "b'a' at row 1: values are"),
        ({"new": [timedelta(1)] * 2}, TypeError, "at row 0: values are"),
        ({"new": [["a"], [1]]}, TypeError, "row 1: a list may hold only text"),
        ({"new": [0, 2**63]}, ValueError, "row 1: integers must fit"),
        ({"new": np.array([0, 2**63], np.uint64)}, ValueError, "row 1: integers must fit"),
        ({"new": np.array([0, 10**6], "M8[Y]")}, ValueError, "row 1: years run"),
        ({"new": ["", "x" * (2**20 + 1)]}, ValueError, "1,048,576 bytes long at row 1"),
        ({"new": [1, 2, 3]}, ValueError, "3 values for 2 items"),
        ({"new": iter(int, 1)}, ValueError, "more than 2 values"),
        ({"new": {1, 2}}, TypeError, "no order"),
        ({"": [1, 2]}, ValueError, "1 to 256 bytes"),
        ({7: [1, 2]}, TypeError, "name must be a str"),
        (dict.fromkeys(map(str, range(1018)), 1), ValueError, "at most 1,024 attributes"),
        (pd.DataFrame([[1, 2]] * 2, columns=["a", "a"]), ValueError, "two columns called 'a'"),
        ([1, 2], TypeError, "must be a mapping"),
    ],
)
def test_bad_values_are_named_and_change_nothing(index, attributes, error, message):
    for write in (
        lambda: index.insert(np.ones((2, 3)), attributes=attributes),
        lambda: index.upsert(np.ones((2, 3)), [0, 2], attributes=attributes),
        lambda: index.set_attributes([0, 2], attributes),
    ):
        with pytest.raises(error, match=message):
            write()
    assert index.attributes(index.select()) == TABLE and index.revision == 0


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Attr("yaer") == 1, ValueError, "no attribute 'yaer': it has 'year'"),
        (lambda: Attr("year") == "2020", TypeError, "holds integers, and cannot be compared"),
        (lambda: Attr("year").isin([1, True]), TypeError, "compared with True"),
        (lambda: Attr("camera") > 3, TypeError, "holds text"),
        (lambda: Attr("seen") == 1, TypeError, "holds booleans"),
        (lambda: Attr("taken") > "yesterday", TypeError, "holds timestamps"),
        (lambda: Attr("taken") > 2020, TypeError, "holds timestamps"),
        (lambda: Attr("tags") == "dog", TypeError, r"has\(\)"),
        (lambda: Attr("tags").has(1), TypeError, "compared with 1"),
        (lambda: Attr("camera").has("a"), TypeError, "for lists"),
        (lambda: Attr("year").startswith("19"), TypeError, "for text"),
        (lambda: Attr("camera").isin("ab"), TypeError, "takes a list"),
        (lambda: Attr("score") < np.nan, ValueError, "exists"),
        (lambda: Attr("score") == None, ValueError, "exists"),  # noqa: E711
        (lambda: Attr("tags") == ["dog"], TypeError, "not with"),
        (lambda: Attr("seen"), TypeError, "must be a region"),
    ],
)
def test_bad_tests_are_refused(index, make, error, message):
    with pytest.raises(error, match=message):
        index.knn(np.ones(3), 1, make())


def test_constants_of_every_sort(index):
    east = timezone(timedelta(hours=2))
    for where in [
        Attr("taken") == np.datetime64("2020-05-17T12"),
        Attr("taken") == pd.Timestamp(NOON),
        Attr("taken") > date(2020, 5, 17),
        Attr("taken") >= "2020-05-17",
        Attr("sent") == NOON.replace(hour=14, tzinfo=east),
        Attr("sent").isin(["2020-05-17T14:00+02:00"]),
        np.float32(0.25) < Attr("score"),
        Attr("year") > 2.0**53,
        Attr("year").isin(np.array([2**53 + 1])),
        Attr("seen") == np.True_,
        Attr("camera").isin(pa.array(["é"])),
        Attr("camera") == np.str_("é"),
    ]:
        assert index.select(where).tolist() == [0], where


def test_writes_keep_what_they_are_not_given(index):
    index.upsert(np.ones((2, 3)), [0, 7], attributes={"year": [None, 5.0], "score": [3, 4]})
    index.set_attributes([1], {"camera": "new"})
    assert index.attributes([0, 1, 7], ["year", "score", "camera"]) == {
        "year": [None, None, 5],
        "score": [3.0, None, 4.0],
        "camera": ["é", "new", None],
    }
    assert index.revision > 0 and index.attributes([[0], [1]], "seen") == {"seen": [[True], [None]]}
    index.delete([0])
    index.insert(np.ones(3), [0])
    assert not any(column[0] for column in index.attributes(0).values())
    for operation in (index.attributes, lambda ids: index.set_attributes(ids, {"year": 1})):
        with pytest.raises(KeyError, match="99"):
            operation([1, 99])
    with pytest.raises(ValueError, match="twice"):
        index.set_attributes([1, 1], {"year": [1, 2]})


def test_an_attribute_that_no_item_has_takes_any_type(index):
    index.set_attributes([0, 2], {"year": None, "later": [np.nan, None]})
    assert index.attribute_types["later"] == "empty" and index.count(Attr("later") == "a") == 0
    index.set_attributes([1], {"year": "soon", "later": 1.5})
    assert index.select((Attr("year") == "soon") & (Attr("later") > 1)).tolist() == [1]


def test_the_longest_text_and_the_most_attributes(build):
    columns = {f"{number:0256}": [number, None] for number in range(1023)}
    columns["text"] = ["é" * 2**19, "é" * (2**19 - 1) + "x"]
    index = build(np.eye(2), attributes=columns)
    assert index.attributes([0, 1]) == columns
    assert index.select(Attr("text") == columns["text"][1]).tolist() == [1]


@pytest.mark.parametrize("dim", [3, 70])
def test_postings_follow_vectors_through_a_new_basis_and_compaction(tmp_path, rng, dim):
    vectors, ids = oracle.random_vectors(rng, "normal", 600, dim), np.arange(600)
    drawn = oracle.Drawn(Attr("n") == 7, ids % 50 == 7)
    with Index.create(tmp_path / "index", dim) as index:
        for part in np.array_split(ids, 3):
            index.insert(vectors[part], attributes={"n": np.ma.masked_equal(part % 50, 8)})
        for _ in range(2):
            oracle.assert_knn(index, vectors, ids, vectors[0], 5, drawn)
            assert index.check() == []
            index.compact()


def test_pages_are_given_back(build, rng):
    index = build(rng.random((3000, 2)))
    bare = index.page_count
    for part in np.array_split(rng.permutation(3000), 5):
        index.set_attributes(part, {"text": [f"{item:0200}"[::-1] for item in part]})
    full = index.page_count
    for part in np.array_split(rng.permutation(3000)[:2700], 30):
        index.set_attributes(part, {"text": None})
    assert index.page_count - bare < (full - bare) / 3
