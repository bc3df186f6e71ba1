"""An index reads later files as it read its first, and replaces nothing on a guess."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rtree_engine import Index

DOCS = 'doc_id,title,embedding\nd1,Intro,"[1,0]"\nd2,Setup,"[0,1]"\n'
MORE = 'embedding,title,doc_id\n"[5,5]",Intro,d3\n"[0,2]",Installing,d2\n'
BEFORE, AFTER = [[1, 0], [0, 1]], [[1, 0], [0, 2], [5, 5]]


def saved(text, name="more.csv"):
    Path(name).write_text(text)
    return name


def vectors():
    with Index.open("i") as index:
        return index.get(index.select()).tolist()


def attribute(name):
    with Index.open("i") as index:
        return index.attributes(index.select())[name]


@pytest.fixture
def build(cli):
    return lambda text, *flags: cli.json("build", saved(text, "first.csv"), "i", *flags)


@pytest.mark.parametrize(
    ("key", "flags"),
    [
        ("doc_id", []),
        ("doc_id", ["--name-column", "title"]),
        ("doc_id", ["--name-column", "doc_id"]),
        ("sku", ["--name-column", "sku"]),
        ("sku", ["--key-column", "sku", "--attributes", "none"]),
    ],
)
def test_replacing_goes_by_the_recorded_key(cli, build, key, flags):
    assert build(DOCS.replace("doc_id", key), *flags)["columns"]["key"] == key
    result = cli("add", "i", saved(MORE.replace("doc_id", key)), "--replace")
    assert result.out.startswith("Added 1 item and replaced 1;") and f"key '{key}'" in result.out
    assert vectors() == AFTER


def test_a_title_is_no_key_until_it_is_named(cli, build):
    build('title,embedding\nIntro,"[1,0]"\nSetup,"[0,1]"\n')
    more = saved('title,embedding\nSetup,"[0,2]"\nUsage,"[5,5]"\n')
    assert "--key-column" in cli.failure("add", "i", more, "--replace")
    assert vectors() == BEFORE
    cli.json("add", "i", more, "--replace", "--key-column", "title")
    assert cli.json("add", "i", more, "--replace")["updated"] == 2
    assert vectors() == AFTER


def test_the_row_numbers_of_a_frame_are_no_key(cli, build):
    def numbered(text):
        return pd.read_csv(saved(text)).to_csv()

    build(numbered(DOCS))
    assert "--id-column none" in cli.failure("add", "i", saved(numbered(MORE)))
    cli.json("add", "i", saved(numbered(MORE)), "--replace")
    assert vectors() == AFTER
    cli.json("build", saved(",x,y\n0,0.5,1\n"), "j")
    assert "needs a key" in cli.failure("add", "j", "more.csv", "--replace")


def test_a_key_that_repeats_is_not_recorded_and_not_replaced_by(cli, build):
    assert build(DOCS.replace("d1", "d2"))["columns"]["key"] is None
    assert "needs a key" in cli.failure("add", "i", saved(MORE), "--replace")
    assert "2 items" in cli.failure("add", "i", "more.csv", "--replace", "--key-column", "doc_id")
    assert "called 'd2'" in cli.failure("build", "first.csv", "j", "--key-column", "doc_id")


def test_an_index_of_an_earlier_release_is_told_its_key(cli):
    record = {"cli/table": b'{"version": 1, "headings": ["x", "y"]}'}
    keys = {"doc_id": ["d1", "d2"]}
    Index.build("i", BEFORE, names=["Intro", "Setup"], attributes=keys, metadata=record).close()
    more = saved("y,x,title,doc_id\n5,5,Intro,d3\n2,0,Installing,d2\n")
    assert "perhaps 'doc_id'" in cli.failure("add", "i", more, "--replace")
    cli.json("add", "i", more, "--replace", "--key-column", "doc_id")
    assert vectors() == AFTER


@pytest.mark.parametrize("flags", [[], ["--name-column", "doc_id"]])
@pytest.mark.parametrize("format", ["csv", "parquet", "npz"])
def test_an_export_replaces_the_items_that_it_came_from(cli, build, flags, format):
    build(DOCS, *flags)
    cli.json("export", "i", f"out.{format}")
    assert cli.json("add", "i", f"out.{format}", "--replace")["updated"] == 2
    assert vectors() == BEFORE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('title,embedding\nIntro,"[5,5]"\n', "key, 'doc_id', which this file lacks"),
        ('id,embedding\n0,"[5,5]"\n', "key, 'doc_id', which this file lacks"),
        ('id,doc_id,embedding\n0,d2,"[5,5]"\n', "one item by its id and another by 'doc_id'"),
        ('doc_id,title_vector\nd1,"[5,5]"\n', "vectors from 'embedding'"),
        ("doc_id,page,tokens\nd1,5,5.5\n", "vectors from 'embedding'"),
        ('doc_id,author,embedding\nd1,Ada,"[5,5]"\n', "names from 'title'"),
        ('doc_id,title,embedding\n,Intro,"[5,5]"\n', "no single value"),
    ],
)
def test_a_file_that_does_not_fit_changes_nothing(cli, build, text, message):
    build(DOCS)
    result = cli("add", "i", saved(text), "--replace")
    assert result.status == 1 and message in result.err
    assert vectors() == BEFORE


def test_the_choices_of_a_build_need_not_be_repeated(cli, build):
    text = 'n,small,large,secret,version,sold,kind\n{},"[1,0]","[9,9]",x,1.10,01/02/2024,oak\n'
    flags = "--id-column n --name-column none --columns small --ignore-columns secret"
    build(text.format(1), *flags.split(), "--types", "version=text,sold=day-first")
    assert "left out 'large', 'secret'" in cli("add", "i", saved(text.format(2))).out
    with Index.open("i") as index:
        assert (index.get(2).tolist(), index.names(2)) == ([[1, 0]], [""])
        assert index.attributes(2) == {
            "version": ["1.10"],
            "sold": [datetime(2024, 2, 1)],
            "kind": ["oak"],
        }


def test_an_archive_is_read_as_the_first_was(cli):
    np.savez("a.npz", small=np.eye(2), large=np.ones((2, 2)), sku=[7, 8])
    cli.json("build", "a.npz", "i", "--dataset", "small", "--id-column", "sku")
    assert cli.json("add", "i", "a.npz", "--replace")["ids"] == [7, 8]
    assert vectors() == BEFORE


def test_coordinates_that_are_partly_others_are_refused(cli, build):
    build("id,width,height\n1,0.5,2\n")
    assert "'width', 'height'" in cli("add", "i", saved("id,height,depth\n2,0.5,2\n")).err
    assert len(vectors()) == 1


def test_an_attribute_widens_or_stops_the_command(cli, build):
    text = 'id,price,embedding\n1,{},"[1,0]"\n'
    build(text.format(10))
    assert "'price': 'free'" in cli.failure("add", "i", saved(text.format("free")), "--replace")
    assert attribute("price") == [10]
    assert "integer to float" in cli("add", "i", saved(text.format(19.5)), "--replace").err
    assert attribute("price") == [19.5]


def test_the_day_numbers_of_a_spreadsheet_get_a_warning(cli):
    text = 'created,pages,embedding\n45352,45255,"[1,0]"\n'
    assert cli("build", saved(text), "i").err.count("spreadsheet's dates") == 1


def test_adding_a_key_again_gets_a_warning(cli, build):
    build(DOCS)
    assert "already had 1 of the keys" in cli("add", "i", saved(MORE)).err


def test_a_dry_run_counts_and_changes_nothing(cli, build):
    build(DOCS)
    stored = Path("i/data.mdb").read_bytes()
    more = saved(MORE + ",Draft,d4\n")
    flags = "--replace", "--skip-missing-vectors"
    outcome = cli.json("add", "i", more, *flags, "--dry-run")
    assert [outcome[key] for key in ("added", "updated", "skipped", "items")] == [1, 1, 1, 3]
    result = cli("remove", "i", "--where", "doc_id = 'd1'", "--dry-run")
    assert result.out == "Would remove 1 item; the index would have 1.\n"
    assert Path("i/data.mdb").read_bytes() == stored
    assert cli.json("add", "i", more, *flags).items() <= outcome.items()


def test_a_dry_run_of_pictures(cli):
    image = pytest.importorskip("PIL.Image")
    Path("p").mkdir()
    for name in ("red", "green", "blue"):
        image.new("RGB", (16, 16), name).save(f"p/{name}.png")
    cli.json("build", "p", "i", "--workers", 1)
    Path("p/red.png").unlink()
    assert cli.json("add", "i", "--prune", "--dry-run", "--workers", 1)["removed"] == 1
    assert len(vectors()) == 3
