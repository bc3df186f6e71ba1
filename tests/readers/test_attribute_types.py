"""Nulls, booleans and dates in their usual spellings; and nothing changes its type unremarked."""

from datetime import UTC, datetime

import numpy as np
import pytest

from rtree_engine.readers import ReadOptions
from tests.readers.test_attributes import exactly
from tests.readers.test_binary_formats import parquet, saved
from tests.readers.test_records import lines


def table(*cells):
    return "name\tv\tembedding\n" + "".join(f"n{i}\t{c}\t[0.5,1]\n" for i, c in enumerate(cells))


def records(*cells):
    return lines(*({"name": f"n{i}", "v": c, "embedding": [0.5]} for i, c in enumerate(cells)))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1", "\\N", "NULL", "NaT", "nil", "#N/A"], [1, *[None] * 5]),
        (["NA", "\\N", "NULL", "None"], ["NA", None, None, "None"]),
        (["1", "inf"], [1.0, np.inf]),
        (["\u22123", "\uff14"], [-3, 4]),
        (["t", "f", "\\N"], [True, False, None]),
        (["Yes", "no"], [True, False]),
        (["F", "F"], ["F", "F"]),
        (["1.2.10", "2024.1.5"], ["1.2.10", "2024.1.5"]),
    ],
)
def test_spellings(read, cells, values):
    items = read(table(*cells))
    assert exactly(items.attributes) == exactly({"v": values}) and "as text" not in items.notes


@pytest.mark.parametrize("write", [table, records])
@pytest.mark.parametrize(
    "cells",
    [
        ("2024/03/01", "2023/11/25"),
        ("01/03/2024", "25/11/2023"),
        ("3/1/2024 12:00 AM", "11/25/2023 0:00"),
        ("01.03.2024", "25.11.2023"),
        ("1st Mar 2024", "25-NOV-2023"),
        ("March 1, 2024", "Sat, 25 Nov 2023"),
    ],
)
def test_dates_that_can_be_read_in_one_way_only(read, write, cells):
    assert read(write(*cells)).attributes == {"v": [datetime(2024, 3, 1), datetime(2023, 11, 25)]}


def test_times_keep_their_zones(read):
    items = read(table("2024-03-01 14:30:00+02", "2024-03-01 12:30 UTC", "1 Mar 2024 12:30 PM GMT"))
    assert items.attributes == {"v": [datetime(2024, 3, 1, 12, 30, tzinfo=UTC)] * 3}


@pytest.mark.parametrize("write", [table, records])
@pytest.mark.parametrize("cells", [("01/02/2024", "03/04/2024"), ("01/02/24", "03/04/24")])
def test_ambiguous_dates_stay_text_until_their_order_is_declared(read, write, cells):
    items = read(write(*cells))
    assert items.attributes == {"v": list(cells)}
    assert cells[0] in items.notes and "ambiguous" in items.notes and "day-first" in items.notes
    for order, first in ("day-first", datetime(2024, 2, 1)), ("month-first", datetime(2024, 1, 2)):
        assert read(write(*cells), declared={"v": order}).attributes["v"][0] == first


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (table("1", "2", "unknown"), "'unknown' is not"),
        (table("$5", "$7.50"), "'$5' is not"),
        (table("25/11/2023", "11/25/2023"), "ambiguous"),
        (table("2024-03-01", "2024-03-02", "2024-02-30"), "'2024-02-30' is not"),
        (table("2024-03-01T10:00Z", "2024-03-01T10:00"), "zone"),
        (table("1.1", "1.10"), "'1.1' and '1.10'"),
        (records(1, "a"), "mixes values"),
    ],
)
def test_a_type_that_may_surprise_is_remarked(read, content, note):
    assert note in read(content).notes


def test_a_declared_type_is_followed_or_the_reading_stops(read):
    items = read("id,version,x,y\n7,1.10,0.5,1\n", declared={"version": "text", "id": "text"})
    assert (items.vectors, items.ids, items.names) == ([[0.5, 1]], None, ["7"])
    assert items.attributes == {"version": ["1.10"]}
    assert read(table("NULL", "\\N"), declared={"v": "text"}).attributes == {"v": ["NULL", None]}
    for content in (table(1, 0), records("1", "0"), parquet(v=[1, 0], embedding=[[0.5]] * 2)):
        assert exactly(read(content, declared={"v": "boolean"}).attributes)["v"] == [
            "True",
            "False",
        ]
    with pytest.raises(ValueError, match=r"attribute 'v': '1\.5' is not"):
        read(table(1.5), declared={"v": "integer"})
    with pytest.raises(ValueError, match="no column is headed 'w'"):
        read(table(1), declared={"w": "text"})
    with pytest.raises(ValueError, match="'str' is none of text"):
        ReadOptions(types={"v": "str"})


@pytest.mark.parametrize("cells", [("t", "f"), ("2024/03/01", "2023/11/25"), ("['a']", "[]")])
def test_text_that_has_a_type_is_not_taken_for_the_names(read, cells):
    items = read(table(*cells), ignore_columns=["name"])
    assert items.names is None and not isinstance(items.attributes["v"][0], str)


def test_text_that_repeats_is_an_attribute_in_every_shard(read, tmp_path):
    kinds = ["oak", "ash"] * 3
    items = read(saved(np.savez, vectors=np.eye(6), kind=kinds))
    assert (items.names, items.attributes) == (None, {"kind": kinds})
    (tmp_path / "parts").mkdir()
    for number, some in enumerate([kinds, ["elm", "yew"]]):
        rows = "".join(f"{kind},0.5,1.5\n" for kind in some)
        (tmp_path / "parts" / f"part-{number}.csv").write_text(f"kind,x,y\n{rows}")
    items = read(None, "parts")
    assert (items.names, items.attributes) == (None, {"kind": [*kinds, "elm", "yew"]})
