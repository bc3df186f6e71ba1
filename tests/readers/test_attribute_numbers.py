"""Points and commas in the attributes of text tables: read as meant, or kept with a warning."""

import numpy as np
import pytest

from tests.readers.test_attributes import exactly


@pytest.fixture
def beside(read, tmp_path):
    """Read shards of two vectors, one for each table given."""

    def read_shards(*tables, suffix="csv", **options):
        (folder := tmp_path / "shards").mkdir(exist_ok=True)
        for number, table in enumerate(tables):
            np.save(folder / f"part_{number}.npy", np.eye(2))
            (folder / f"part_{number}.{suffix}").write_text(table, "utf-8")
        return read(None, "shards", **options)

    return read_shards


@pytest.mark.parametrize(
    "table",
    ["name;width;score\na;1.024;0,5\nb;800;2\n", 'name,width,score\na,"1,024",0.5\nb,800,2\n'],
)
def test_another_column_shows_what_marks_thousands(beside, table):
    items = beside(table)
    assert exactly(items.attributes) == exactly({"width": [1024, 800], "score": [0.5, 2.0]})
    assert "as 1024" in items.notes


def test_the_vectors_show_what_marks_thousands(read):
    items = read("name;x;w;p\na;0,5;1.024;1.024,5\nb;1;800;2\n", attributes=["w", "p"])
    assert exactly(items.attributes) == exactly({"w": [1024, 800], "p": [1024.5, 2.0]})


@pytest.mark.parametrize(
    ("cell", "delimiter"), [("1.024", ";"), ("1,024", ";"), ("1,024", "\t"), ('"1,024"', ",")]
)
def test_what_could_be_either_is_text_until_the_mark_is_given(beside, cell, delimiter):
    table = f"name|width\na|{cell}\nb|800\n".replace("|", delimiter)
    items = beside(table)
    assert items.attributes == {"width": [cell.strip('"'), "800"]} and "--decimal" in items.notes
    mark, other = ".," if "." in cell else ",."
    assert beside(table, decimal=mark).attributes == {"width": [1.024, 800]}
    assert beside(table, decimal=other).attributes == {"width": [1024, 800]}
    with pytest.raises(ValueError, match="--decimal"):
        beside(table, types={"width": "float"}, attributes=["width"])


def test_a_point_among_decimal_commas_is_not_trusted(beside):
    items = beside("name\twidth\tscore\na\t1.024\t0,5\nb\t800\t2\n", suffix="tsv")
    assert items.attributes["width"] == ["1.024", "800"] and "--decimal" in items.notes


@pytest.mark.parametrize(
    ("cell", "values"),
    [("1.024", [1.024, 3]), ('"1,2"', ["1,2", "3"]), ("10.0.0.1", ["10.0.0.1", "3"])],
)
def test_ordinary_tables_are_read_silently(beside, cell, values):
    items = beside(f"name,other\na,{cell}\nb,3\n")
    assert (items.attributes, items.notes) == ({"other": values}, "")


def test_the_mark_is_settled_over_all_shards(beside):
    items = beside("name;s\na;1\nb;1.024\n", "name;s\nc;1,5\nd;2\n")
    assert items.attributes == {"s": [1, 1024, 1.5, 2]}


def test_shards_that_differ_in_their_mark_are_not_misread(read, tmp_path):
    (folder := tmp_path / "shards").mkdir()
    (folder / "0.csv").write_text("name;x;w\na;0.5;1.024\n")
    (folder / "1.csv").write_text("name;x;w\nb;0,5;1.024\n")
    items = read(None, "shards", attributes=["w"])
    assert items.attributes == {"w": ["1.024", "1.024"]} and "kept 'w' as text" in items.notes


def test_no_break_spaces_mark_thousands_and_plain_ones_are_text(beside):
    items = beside("name;w;p;phone\na;1\xa0024;1\u202f024,5;612 345 678\nb;8;2;112\n")
    assert items.attributes == {"w": [1024, 8], "p": [1024.5, 2], "phone": ["612 345 678", "112"]}


def test_a_delimiter_that_ends_each_row_adds_no_attribute(beside):
    assert beside("name,w,\na,1,\nb,2,\n").attributes == {"w": [1, 2]}
