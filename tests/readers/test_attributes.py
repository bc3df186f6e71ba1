"""A file's other columns become typed attributes, and an export gives them back exactly."""

import csv
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtree_engine import Index
from rtree_engine.readers import export_index, read_vectors
from tests.readers.test_binary_formats import hdf5, parquet, saved
from tests.readers.test_export import COMPLETE

COLUMNS = {
    "year": [1999, None, 2020],
    "score": [0.5, 2.0, None],
    "seen": [True, None, False],
    "zip": ["01234", "56789", None],
    "country": ["NA", None, "née, FR"],
    "taken": [datetime(2024, 3, 1, 12, 30), None, datetime(1969, 1, 2)],
    "tags": [["a b", "c"], ["d"], None],
}
FRAME = pd.DataFrame({"name": list("abc"), **COLUMNS, "v": [[1.5]] * 3}).astype({"year": "Int64"})
WRITERS = {
    "csv": lambda path: FRAME.to_csv(path, index=False),
    "German csv": lambda path: FRAME.to_csv(path, index=False, sep=";", decimal=","),
    "parquet": FRAME.to_parquet,
    "arrow": FRAME.to_feather,
    "jsonl": lambda path: FRAME.to_json(path, orient="records", lines=True, date_format="iso"),
}


def exactly(columns):
    """Python holds that 1 == 1.0 == True."""
    return {name: list(map(repr, values)) for name, values in columns.items()}


@pytest.mark.parametrize("writer", WRITERS)
def test_other_columns_keep_their_types(read, tmp_path, writer):
    WRITERS[writer](tmp_path / "saved")
    assert exactly(read(None, "saved").attributes) == exactly(COLUMNS)
    assert list(read(None, "saved", attributes=["zip", 2]).attributes) == ["year", "zip"]
    assert "zip" not in read(None, "saved", ignore_columns=["zip"]).attributes
    assert read(None, "saved", attributes=[]).attributes is None


def test_numbers_are_coordinates_unless_asked_for_or_known(read):
    table = "x,y,year\n0.5,1.5,1999\n"
    assert read(table).vectors == [[0.5, 1.5, 1999]]
    for items in (read(table, attributes=["year"]), read(table, dim=2, types={"year": "integer"})):
        assert (items.vectors, items.attributes) == ([[0.5, 1.5]], {"year": [1999]})


KEYED = {"title": ["A", "B"], "_id": ["2024-01-01", "2024-01-02"]}


@pytest.mark.parametrize(
    "content",
    [
        pd.DataFrame({**KEYED, "x": 0.5}).to_csv(index=False),
        parquet(**KEYED, v=[[1.0]] * 2),
        saved(np.savez, **KEYED, v=np.eye(2)),
        hdf5(**KEYED, v=np.eye(2)),
    ],
    ids=["csv", "parquet", "npz", "hdf5"],
)
def test_a_text_key_is_never_dropped(read, content):
    items = read(content, attributes=[])
    assert (items.names, items.attributes) == (["A", "B"], {"_id": KEYED["_id"]})


def test_the_types_of_an_index_are_followed(read):
    table = "name,zip,label,x\na,1234,7,0.5\n"
    items = read(table, attributes=["zip", "label"], types={"zip": "text", "label": "float"})
    assert exactly(items.attributes) == exactly({"zip": ["1234"], "label": [7.0]})


@pytest.mark.parametrize(
    "content", ["name,label,x\na,cat,0.5\n", parquet(name=["a"], label=["cat"], v=[[0.5]])]
)
def test_what_does_not_fit_an_attribute_of_the_index_stops_the_reading(read, content):
    with pytest.raises(ValueError, match="attribute 'label'"):
        read(content, types={"label": "integer"})
    assert read(content, types={"label": "integer"}, ignore_columns=["label"]).attributes is None


def test_whatever_is_read_can_be_built(read, tmp_path):
    columns = {
        "name": ["a"],
        "price": [Decimal("1.50")],
        "day": [date(2024, 3, 1)],
        "zoned": pa.array([10**18 + 1], pa.timestamp("ns", "Asia/Tokyo")),
        "huge": pa.array([2**63], pa.uint64()),
        "book": ["x" * 2**21],
        "x" * 300: [1],
        "gaps": [["a", None]],
        **{f"c{i}": ["a"] for i in range(1030)},
    }
    items = read(parquet(**columns, v=[[0.5]]))
    with Index.build(tmp_path / "i", items.vectors, attributes=items.attributes) as index:
        stored = index.attributes([0])
    assert stored["zoned"] == [datetime.fromtimestamp(10**9, UTC)] and stored["price"] == [1.5]
    assert all(name in stored or f"not keep '{name[:30]}" in items.notes for name in [*columns][1:])


AWKWARD = {
    **{name: [*values, None] for name, values in COLUMNS.items()},
    "id": [-(2**63), 2**63 - 1, 0, None],
    "name": ["", "'", " =1", "007"],
    "vector": [1e300, -np.inf, 5e-324, 3.0],
    "x0": ["2024-03-01"] * 4,
    '=a,"b"/\n\té ': [[""], ["'a'", '"\\'], ["=1", "caf\udce9"], None],
    "zoned": [datetime(1, 1, 2, 0, 0, 0, 1, UTC), None, None, None],
    "path": ["caf\udce9", "[1, 2]", "a\0", "NaN"],
    "nothing": [None] * 4,
}


@pytest.mark.parametrize("names", [None, list("abcd")])
@pytest.mark.parametrize("format", COMPLETE)
def test_a_round_trip_loses_nothing(read, tmp_path, format, names):
    with Index.build(tmp_path / "i", np.eye(4, 1), names=names, attributes=AWKWARD) as index:
        export_index(index, tmp_path / f"out.{format}")
        stored = index.attributes(range(4))
    back = read(None, f"out.{format}")
    assert (back.vectors, back.ids, back.names) == (np.eye(4, 1).tolist(), [0, 1, 2, 3], names)
    assert back.attributes == stored == AWKWARD
    with Index.build(tmp_path / "again", back.vectors, attributes=back.attributes) as index:
        assert exactly(index.attributes(range(4))) == exactly(stored)


TEXT = st.text("'=-\" ,;\t\r\n#1.[]a", max_size=6)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(name=TEXT.filter(bool), texts=st.lists(TEXT, min_size=1, max_size=3), tabs=st.booleans())
def test_any_text_round_trips_through_a_table(tmp_path_factory, name, texts, tabs):
    path = tmp_path_factory.mktemp("texts") / ("out.tsv" if tabs else "out.csv")
    columns = {name: texts, "all": [texts] * len(texts)}
    with Index.build(path.with_name("i"), np.ones((len(texts), 1)), attributes=columns) as index:
        export_index(index, path)
        assert read_vectors(path).attributes == index.attributes(index.select())


def test_other_programs_read_an_export(tmp_path):
    columns = {"=year": [1999], "note": ["@SUM(A1)"]}
    with Index.build(tmp_path / "i", [[0.5]], attributes=columns) as index:
        export_index(index, tmp_path / "out.csv")
        export_index(index, tmp_path / "out.parquet")
        with pytest.warns(UserWarning, match="no attributes"):
            export_index(index, tmp_path / "out.npy")
    with open(tmp_path / "out.csv", newline="") as file:
        assert list(csv.reader(file)) == [
            ["id", "'=year (integer attribute)", "note (text attribute)", "x0"],
            ["0", "1999", "'@SUM(A1)", "0.5"],
        ]
    assert pq.read_table(tmp_path / "out.parquet", columns=list(columns)).to_pydict() == columns


def test_a_null_in_place_of_an_object_is_no_attribute_of_its_own(read):
    lines = '{"v": [1], "meta": {"year": 1}}\n{"v": [2], "meta": null}\n'
    assert read(lines, "a.jsonl").attributes == {"meta.year": [1, None]}


def test_keys_that_are_mostly_numbers_are_offered_as_names(read):
    table = "_id,x,y\n17,0.5,1\n18,0.5,2\n19,0.5,3\n19b,0.5,4\n"
    with pytest.raises(ValueError, match="--name-column 1"):
        read(table)
    assert read(table, name_column=1).names == ["17", "18", "19", "19b"]
