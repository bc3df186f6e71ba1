"""--where, and items by name, on the command line."""

from datetime import datetime

import numpy as np
import pytest

from rtree_engine import Index

COLUMNS = {
    "year": [1999, 2020, 2021, None],
    "score": [0.5, np.inf, -1e3, None],
    "camera model": ["it's", 'a "b"', "C:\\new", "\x1b[2J"],
    "taken": [datetime(2020, 5, day, 12) for day in (1, 2, 3, 4)],
    "seen": [True, False, None, True],
    "tags": [["dog"], [], ["cat", "dog"], None],
}


@pytest.fixture(autouse=True)
def index(tmp_path):
    vectors = np.arange(4)[:, None]
    Index.build(tmp_path / "index", vectors, names=list("abcd"), attributes=COLUMNS).close()


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ("year>=2020", [1, 2]),
        ("year = 1999 OR year == 2021 and seen = true", [0]),
        ("(year = 1999 | year == 2021) & not seen = TRUE", [2]),
        ("year != 2020", [0, 2, 3]),
        ("1999 < year <= 2020", [1]),
        ("year in [1999, 2021.0,] and year not in (1999)", [2]),
        ("score < -.5e2", [2]),
        ("`camera model` in ('it''s', \"a \\\"b\\\"\")", [0, 1]),
        ("`camera model` startswith 'C:\\n'", [2]),
        ("taken >= 2020-05-02 and taken < '2020-05-03 12:00'", [1]),
        ("taken = 2020-05-04T14:00+02:00", [3]),
        ("`camera model` >= 'a' and `camera model` != '2024-06-01'", [0, 1]),
        ("tags has 'dog' or not tags exists", [0, 2, 3]),
    ],
)
def test_filters(cli, where, ids):
    assert cli.json("find", "index", "--where", where)["ids"] == ids


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("", "expected the name of an attribute at the end"),
        ("year > 2020 2021", "expected 'and' or 'or' at: 2021"),
        ("camera = canon", "'text in quotes' at: canon"),
        ("tags has 'dog", "a quote is not closed"),
        ("(year > 1", "expected ')'"),
        ("year > 1 + 1", "cannot be read at: + 1"),
        ("'year' = 1", "backticks"),
        ("open('made', 'w')", "expected a comparison"),
        ("(" * 500 + "year = 1", "nested more than"),
        ("yaer = 1", "no attribute 'yaer': it has 'year'"),
        ("year = '1999'", "holds integers"),
        ("`camera model` >= 2024-06-01", "would compare letters"),
        ("year > 1 or not '1.10' < `camera model`", "would compare letters"),
        ("`camera model` < 'March 1, 2024'", "would compare letters"),
    ],
)
def test_bad_filters_get_one_sentence(cli, tmp_path, where, message):
    assert message in cli.failure("sample", "index", "--where", where)
    assert not (tmp_path / "made").exists()


def test_queries_take_filters_and_names(cli):
    both = ["--where", "year > 2000", "--where", "tags has 'dog'"]
    assert cli.json("sample", "index", *both)["ids"] == [2]
    (result,) = cli.json("knn", "index", "--name", "d", "--where", "year exists")["results"]
    assert (result["query"], result["ids"]) == ("d", [2, 1, 0])
    assert "no item has the name 'e'" in cli.failure("knn", "index", "--name", "e")


def test_find_lists_attributes(cli):
    found = cli.json("find", "index", "d", "b", "a", "--where", "year != 1999")
    assert found["ids"] == [3, 1] and found["attributes"]["score"] == [None, "inf"]
    assert found["attributes"]["taken"] == ["2020-05-04T12:00:00", "2020-05-02T12:00:00"]
    listing = cli("find", "index", "d", "c", "--limit", 1)
    assert "\\x1b[2J" in listing.out and "first 1 of 2 items" in listing.err
    assert "year (integer), score (float)" in cli("info", "index").out


def test_remove_by_name_and_by_filter(cli, tmp_path):
    (tmp_path / "names.txt").write_text("b\ngone\n")
    removed = cli.json("remove", "index", "--name", "a", "--names", "names.txt")
    assert (removed["removed"], removed["absent_names"]) == (2, ["gone"])
    assert "is text" in cli.failure("remove", "index", "--where", "`camera model` > 2024-06-01")
    assert cli.json("remove", "index", 2, "--where", "seen = true")["removed"] == 0
    assert cli.json("remove", "index", "--where", "seen = true")["removed"] == 1
    assert cli.json("find", "index")["names"] == ["c"]
