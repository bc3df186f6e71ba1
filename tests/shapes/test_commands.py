"""`rtree-engine shapes`."""

import json
from pathlib import Path

import numpy as np
import pytest

from rtree_engine.cli import main
from tests.shapes.drawing import CRESCENT, ELL, STAR, clutter, gallery, save


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder; give its status, its JSON or text, and its warnings."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main(["shapes", *map(str, arguments)])
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in arguments else out, err

    return run


def test_from_a_folder_to_a_refined_query(run, tmp_path):
    gallery(tmp_path / "photos", ["star", "ell"])
    Path("photos/broken.png").write_text("no")
    status, fields, warnings = run("build", "photos", "index", "--propose", 2, "--json")
    assert status == 0
    assert fields == {"pictures": 6, "prototypes": 2, "objects": 6, "pending": 0, "unreadable": 0}
    assert "broken.png" in warnings

    _, table, _ = run("query", "index", "photos/ell-1.png", "--image", "photos/ell-1.png", "-k", 1)
    assert table.splitlines()[1].endswith("ell-1.png")

    np.save("star.npy", STAR)
    _, hits, _ = run("query", "index", "star.npy", "-k", 3, "--json")
    assert [Path(hit["image"]).name[:4] for hit in hits] == ["star"] * 3
    Path("hits.json").write_text(json.dumps(hits))
    assert run("refine", "index", "star.npy", "hits.json", "--defer", "--json")[1]["pending"] == 6
    assert "shapes run index" in run("query", "index", "star.npy")[2]
    assert run("run", "index", "--json")[1]["pending"] == 0

    gallery(tmp_path / "more", ["crescent"], each=1)
    assert run("add", "index", "more", "--json")[1]["pictures"] == 7
    Path("proposed.json").write_text(run("propose", "index", "--count", 1)[1])
    assert run("add", "index", "--prototypes", "proposed.json", "--json")[1]["objects"] == 7
    assert run("remove", "index", "more")[1] == "Removed 1 picture.\n"
    assert "prototypes  3" in run("status", "index")[1]


def test_outline_files_of_every_form(run, built):
    np.savetxt("a.csv", ELL, delimiter=",", header="x,y", comments="")
    np.savetxt("b.txt", ELL)
    np.save("c.npy", (ELL * 100).astype(np.int32)[:, None])
    Path("d.json").write_text(json.dumps(ELL.tolist()))
    Path("e.json").write_text(json.dumps([ELL.tolist(), CRESCENT.tolist()]))
    Path("f.json").write_text(json.dumps({"outline": ELL.tolist()}))
    for file in sorted(Path().iterdir()):
        assert run("query", built.path, file, "--json")[1][0]["prototype"] == 1


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "at least three points"),
        ("0,0\n1,1\n2,2", "no area"),
        ("0,0\n1,one\n2,5", "one"),
        ('{"points": []}', '"outline"'),
        ("[[0, 0], [1, 0], [0, null]]", "numbers"),
        ("[[0, 0", "line 1"),
    ],
)
def test_a_bad_outline_file_is_one_sentence_and_builds_nothing(run, pictures, content, complaint):
    Path("bad").write_text(content)
    status, _, error = run("build", next(iter(pictures)), "index", "--prototypes", "bad")
    assert status == 1
    assert error.startswith("rtree-engine: bad: ") and error.count("\n") == 1
    assert complaint in error
    assert not Path("index").exists()


def test_other_mistakes_are_explained(run, built):
    Path("empty").mkdir()
    Path("notes.txt").write_text("no picture")
    save("busy.png", clutter(0))
    assert "no pictures" in run("build", "empty", "index")[2]
    assert "no pictures" in run("build", "notes.txt", "index")[2]
    assert "absent" in run("build", "absent", "index")[2]
    assert "radii must be" in run("build", "busy.png", "index", "--radii", 2)[2]
    assert "plain backdrop" in run("query", built.path, "busy.png")[2]
    assert "give pictures" in run("add", built.path)[2]
    assert run("status", "index")[0] == 1
    assert not Path("index").exists()


def test_finding_nothing_is_said_with_the_command_that_keeps_a_tracing(run, pictures):
    save("busy.png", clutter(0, 128, 128))
    np.save("ell.npy", ELL * 30 + 60)
    np.save("star.npy", STAR)
    run("build", "busy.png", "index", "--prototypes", "star.npy")
    assert "no object is indexed" in run("query", "index", "ell.npy")[2]
    run("add", "index", next(iter(pictures)))
    _, table, warning = run("query", "index", "ell.npy", "--image", "busy.png")
    assert " weak " in table and "found nothing" in warning
    assert run(*warning.partition("with: rtree-engine shapes ")[2].split())[0] == 0
    _, hits, warning = run("query", "index", "ell.npy", "--json")
    assert (Path(hits[0]["image"]).name, hits[0]["weak"], warning) == ("busy.png", False, "")
    assert "needs --prototypes" in run("add", "index", "busy.png", "--image", "busy.png")[2]
