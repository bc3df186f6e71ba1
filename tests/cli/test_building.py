"""`build`, `add`, `remove`, `export`, `compact`, `info` and `check` on vector files."""

import json
from pathlib import Path

import numpy as np
import pytest

from rtree_engine import Index

BIG = 2**63 - 2


def contents(path):
    with Index.open(path, readonly=True) as index:
        ids = index.select()
        return ids.tolist(), index.names(ids), index.get(ids).tolist()


def test_build_from_a_table(cli):
    Path("t.csv").write_text(f"Survey\nid;name;w;h\n{BIG};b;0,5;1\n3;a;2;3\n")
    result = cli("build", "t.csv", "i")
    assert result.out.splitlines() == [
        "Built i: 2 items of 2 dimensions.",
        "Columns: vector 'w', 'h'; ids 'id'; names 'name'; key 'id'.",
    ]
    assert "skipped row 1" in result.err
    assert contents("i") == ([3, BIG], ["a", "b"], [[2, 3], [0.5, 1]])
    info = cli.json("info", "i")
    assert (info["items"], info["dim"], info["columns"]) == (2, 2, ["w", "h"])


def test_build_with_files_of_ids_and_names(cli):
    np.save("v.npy", np.eye(2))
    Path("ids.txt").write_text(f"{BIG}\n-4\n")
    Path("names.txt").write_text("first\nsecond\n")
    assert cli.json("build", "v.npy", "i", "--ids", "ids.txt", "--names", "names.txt")["items"] == 2
    assert contents("i") == ([-4, BIG], ["second", "first"], [[0, 1], [1, 0]])
    Path("ids.txt").write_text("1\n")
    assert "1 ids for 2 vectors" in cli.failure("build", "v.npy", "j", "--ids", "ids.txt")
    assert not Path("j").exists()


def test_the_option_that_a_message_offers_settles_it(cli):
    Path("t.txt").write_text("40 0.5\n17 1.5\n")
    assert "--id-column 1" in cli.failure("build", "t.txt", "i")
    cli.json("build", "t.txt", "i", "--id-column", "1")
    assert contents("i")[0] == [17, 40]


def test_build_replaces_nothing(cli, points):
    np.save("v.npy", np.eye(2))
    assert "already there" in cli.failure("build", "v.npy", "points")
    assert "SOURCE INDEX" in cli.failure("build", "points", "v.npy")
    assert len(contents("points")[0]) == 500


def test_add_reports_the_ids_it_gave(cli, points):
    np.save("more.npy", points[:2] + 1)
    outcome = cli.json("add", "points", "more.npy")
    assert (outcome["added"], outcome["items"]) == (2, 502)
    with Index.open("points") as index:
        assert np.array_equal(index.get(outcome["ids"]), points[:2] + 1)


def test_add_replaces_only_when_asked(cli, points):
    Path("t.csv").write_text("id,x,y,z\n7,1,1,1\n100,2,2,2\n")
    before = contents("points")
    assert "such as 100; --replace" in cli.failure("add", "points", "t.csv")
    assert contents("points") == before
    outcome = cli.json("add", "points", "t.csv", "--replace")
    assert (outcome["added"], outcome["updated"]) == (1, 1)
    ids, names, vectors = contents("points")
    assert (ids[:2], names[:2], vectors[:2]) == ([7, 100], ["", "item 100"], [[1] * 3, [2] * 3])


def test_an_interrupted_add_adds_nothing(cli, points, monkeypatch):
    np.save("more.npy", np.tile(points, (5, 1)))
    insert = Index.insert

    def insert_once(index, *args, **kwargs):
        if len(index) > 500:
            raise KeyboardInterrupt
        return insert(index, *args, **kwargs)

    monkeypatch.setattr(Index, "insert", insert_once)
    result = cli("add", "points", "more.npy")
    assert (result.status, result.err) == (130, "rtree-engine: interrupted\n")
    assert len(contents("points")[0]) == 500


def test_later_tables_line_up_by_heading(cli):
    Path("a.csv").write_text("id,width,height\n1,10,20\n")
    Path("b.csv").write_text("height,id,width\n40,2,30\n")
    cli.json("build", "a.csv", "i")
    cli.json("add", "i", "b.csv")
    assert contents("i")[2] == [[10, 20], [30, 40]]
    assert cli.json("knn", "i", "--queries", "b.csv")["results"][0]["distances"][0] == 0


@pytest.mark.parametrize(
    ("record", "message"), [(b'{"version": 2}', "version 2"), (b"[", "is damaged")]
)
def test_a_newer_or_damaged_table_record_is_refused(cli, points, record, message):
    with Index.open("points") as index:
        index.metadata["cli/table"] = record
    assert message in cli.failure("info", "points")


def test_remove_then_compact(cli, points):
    Path("ids.txt").write_text("\n".join(map(str, range(200, 600))))
    outcome = cli.json("remove", "points", "--ids", "ids.txt", 100, 100, -5)
    assert outcome == {"removed": 401, "absent": [-5], "items": 99}
    before = contents("points")
    assert before[0] == list(range(101, 200))
    outcome = cli.json("compact", "points")
    assert outcome["bytes"] < outcome["bytes_before"]
    assert contents("points") == before
    assert cli("check", "points").out == "points is sound.\n"


def test_export_and_rebuild(cli, points):
    assert cli.json("export", "points", "out.csv") == {"path": "out.csv", "items": 500}
    assert "--force" in cli.failure("export", "points", "out.csv")
    assert cli("export", "points", "-").out == Path("out.csv").read_text()
    cli.json("export", "points", "out.csv", "--force")
    cli.json("build", "out.csv", "copy")
    assert contents("copy") == contents("points")


@pytest.mark.parametrize("format", ["npz", "csv", "parquet", "hdf5", "npy", "fvecs"])
def test_an_empty_index_answers_and_exports(cli, format):
    Index.create("empty", 2).close()
    assert cli.json("export", "empty", f"out.{format}")["items"] == 0
    assert cli.json("knn", "empty", "--vector", "1,2")["results"][0]["ids"] == []
    assert cli("sample", "empty").out == "id\n"


def test_check_reports_damage(cli, points):
    data = Path("points/data.mdb")
    stored, an_id = data.read_bytes(), np.int64(345).tobytes()
    assert an_id in stored
    data.write_bytes(stored.replace(an_id, bytes(8)))
    result = cli("check", "points", "--json")
    report = json.loads(result.out)
    assert (result.status, report["sound"]) == (1, False)
    assert report["problems"]
    cli.failure("export", "points", "out.npz")
    assert not Path("out.npz").exists()


def test_an_index_is_not_scattered_among_other_files(cli, tmp_path):
    np.save("vectors.npy", np.eye(3))
    assert "a folder of its own" in cli.failure("build", "vectors.npy", ".")
    assert [file.name for file in tmp_path.iterdir()] == ["vectors.npy"]
    (tmp_path / "killed").mkdir()
    for name in ("scratch.mdb", "write.lock", ".gitkeep"):
        (tmp_path / "killed" / name).touch()
    assert cli.json("build", "vectors.npy", "killed")["items"] == 3


def test_shards_come_as_a_folder_or_a_list(cli):
    Path("out").mkdir()
    for number in range(3):
        np.save(f"out/part-{number}.npy", np.eye(2) * number)
        Path(f"out/part-{number}.txt").write_text(f"a{number}\nb{number}\n")
    assert cli.json("build", "out", "all")["items"] == 6
    assert cli("build", "out/part-2.npy", "out/part-0.npy", "--json", "some").status == 0
    assert cli.json("add", "some", "out")["items"] == 10
    with Index.open("some") as index:
        assert index.names([0, 3, 9]) == ["a2", "b0", "b2"]
    assert "SOURCE INDEX" in cli.failure("build", "out/part-0.npy", "out/part-1.npy")
    Path("out/plot.png").touch()
    assert "one folder of pictures" in cli.failure("build", "out", "out", "two")
    assert cli.json("build", "out", "chosen", "--format", "npy")["items"] == 6


def test_other_columns_are_attributes_from_build_to_export(cli):
    Path("a.csv").write_text("title,_id,zip,year,x,y\nA,k1,N1,1999,0.5,1\nB,k2,,2020,2,3\n")
    Path("b.csv").write_text("year,y,x,title,_id,zip,seen\n2021,5,4,C,k3,1234,true\n")
    assert "year (integer)" in cli("build", "a.csv", "i", "--attributes", "zip,year").out
    cli.json("add", "i", "b.csv")
    assert cli.json("knn", "i", "--queries", "b.csv", "-k", 1)["results"][0]["names"] == ["C"]
    cli.json("export", "i", "out.csv")
    assert cli("build", "out.csv", "copy").err == ""
    with Index.open("copy") as index:
        assert index.get(range(3)).tolist() == [[0.5, 1], [2, 3], [4, 5]]
        assert index.attributes(range(3)) == {
            "_id": ["k1", "k2", "k3"],
            "zip": ["N1", None, "1234"],
            "year": [1999, 2020, 2021],
            "seen": [None, None, True],
        }
    cli.json("build", "out.csv", "bare", "--attributes", "none")
    with Index.open("bare") as index:
        assert (index.dim, index.attribute_types) == (2, {})


def test_a_key_that_other_names_displace_is_kept(cli):
    Path("a.jsonl").write_text('{"_id": "a", "v": [1]}\n{"_id": "b", "v": [2]}\n')
    Path("titles.txt").write_text("One\nTwo\n")
    cli.json("build", "a.jsonl", "i", "--names", "titles.txt")
    with Index.open("i") as index:
        assert (index.names(1), index.attributes(1)) == (["Two"], {"_id": ["b"]})


def test_replacing_goes_by_name_when_there_are_no_ids(cli):
    Path("a.jsonl").write_text('{"_id": "a", "v": [1], "n": 1}\n{"_id": "b", "v": [2], "n": 2}\n')
    Path("b.jsonl").write_text('{"_id": "c", "v": [3], "n": 3}\n{"_id": "a", "v": [4], "n": 4}\n')
    cli.json("build", "a.jsonl", "i")
    outcome = cli.json("add", "i", "b.jsonl", "--replace")
    assert outcome == {"added": 1, "updated": 1, "items": 3, "ids": [2, 0]}
    with Index.open("i") as index:
        assert (index.get(0).tolist(), index.attributes(0)) == ([[4]], {"n": [4]})
    Path("b.jsonl").write_text('{"_id": "c", "v": [3]}\n' * 2)
    assert "2 of the vectors are called 'c'" in cli.failure("add", "i", "b.jsonl", "--replace")
