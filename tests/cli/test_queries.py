"""`knn` and `sample`, against a scan."""

from pathlib import Path

import numpy as np
import pytest

from rtree_engine import Index

QUERY = np.array([-0.5, 1, 2])
MATRIX = np.array([[2, 1, 0], [1, 2, 0], [0, 0, 1]])


def unit(rows):
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


@pytest.mark.parametrize(
    ("flags", "distance"),
    [
        ([], lambda d: np.sqrt((d**2).sum(1))),
        (["--metric", "l1"], lambda d: np.abs(d).sum(1)),
        (["--metric", "dot"], lambda d: -(d + QUERY) @ QUERY),
        (["--metric", "cosine"], lambda d: 1 - unit(d + QUERY) @ unit(QUERY)),
        (["--weights", "1,0,2.5"], lambda d: np.sqrt(d**2 @ [1, 0, 2.5])),
        (["--weights", "row.npy", "--metric", "l1"], lambda d: np.abs(d) @ [3, 2, 1]),
        (["--weights", "column.txt"], lambda d: np.sqrt(d**2 @ [3, 2, 1])),
        (["--weights", "matrix.txt"], lambda d: np.sqrt((d @ MATRIX * d).sum(1))),
    ],
)
def test_knn_agrees_with_a_scan(cli, points, flags, distance):
    np.save("row.npy", [3, 2, 1])
    np.savetxt("column.txt", [3, 2, 1])
    np.savetxt("matrix.txt", MATRIX, "%d")
    [result] = cli.json("knn", "points", "--vector", "-0.5,1,2", "-k", 4, *flags)["results"]
    distances = distance(points - QUERY)
    nearest = np.argsort(distances)[:4]
    assert result["ids"] == (nearest + 100).tolist()
    assert result["names"] == [f"item {i}" for i in result["ids"]]
    assert result["distances"] == pytest.approx(distances[nearest], rel=1e-5)


def test_knn_by_id_as_a_table(cli, points):
    lines = cli("knn", "points", "--id", 107, "--id", 300, "-k", 1).out.splitlines()
    assert lines == [
        "query   id  distance  name",
        "  107  107         0  item 107",
        "  300  300         0  item 300",
    ]


def test_knn_for_a_file_of_queries(cli, points):
    np.save("q.npy", points)
    answer = cli.json("knn", "points", "--queries", "q.npy", "-k", 1, "--workers", 2)
    assert [(r["query"], r["ids"]) for r in answer["results"]] == [
        (i, [i + 100]) for i in range(500)
    ]
    assert answer["page_reads"] > 0


def test_sample_is_repeatable_and_bounded(cli, points):
    first = cli.json("sample", "points", "-k", 20, "--seed", 1)["ids"]
    assert len(set(first)) == 20
    assert first == cli.json("sample", "points", "-k", 20, "--seed", 1)["ids"]
    assert first != cli.json("sample", "points", "-k", 20, "--seed", 2)["ids"]
    everything = cli.json("sample", "points", "-k", 10**12, "--no-spread")["ids"]
    assert sorted(everything) == list(range(100, 600))


def test_names_cannot_drive_the_terminal(cli):
    name = "\x1b[2Jcaf\udce9\n\u202egpj.exe 東京"
    Index.build(Path("odd"), np.eye(1), names=[name]).close()
    assert cli("sample", "odd").out.splitlines()[1] == r" 0  \x1b[2Jcaf\xe9\n\u202egpj.exe 東京"
    assert cli.json("sample", "odd")["names"] == [name]


def test_explain_and_plan(cli, tmp_path):
    Index.build(tmp_path / "wide", np.random.default_rng(0).standard_normal((600, 80))).close()
    ask = ("knn", tmp_path / "wide", "--id", 7, "--explain")
    assert "Plan: code_scan. " in cli(*ask).out
    forced = cli.json(*ask, "--plan", "tree")
    assert forced["plan"]["alternatives"] == ["code_scan"] and forced["plan"]["page_accesses"] > 0
    assert forced["results"] == cli.json(*ask)["results"]
    assert "cannot answer" in cli.failure(*ask, "--plan", "prefilter")
