import shutil

import numpy as np

from rtree_engine import Index
from rtree_engine.pictures import describe, feature_groups, match_words
from rtree_engine.pictures._indexing import workers
from rtree_engine.pictures._library import home
from rtree_engine.pictures._library.library import Library, Options
from rtree_engine.pictures._models.model import load
from tests.pictures import toy_models as toy
from tests.pictures.samples import run_in_process, write


def test_a_model_from_build_to_words_and_through_a_move(cli, tmp_path):
    write(tmp_path / "photos", "1.png", "2.png", "3.png")  # red, green and blue
    toy.immich(tmp_path / "toy")
    cli.json("build", "photos", "index", "--model", "toy", "--workers", 1)
    assert cli.json("info", "index")["model"] == "toy"
    ask = ("knn", "index", "-k", 1, "--text", "blue", "--text", "red")
    assert [found["ids"] for found in cli.json(*ask)["results"]] == [[2], [0]]
    assert "no words" in cli.failure("knn", "index", "--text", " ")

    shutil.move("toy", "moved")
    load.cache_clear()
    toy.optimum(tmp_path / "other")
    assert "no longer in" in cli.failure(*ask)
    assert "different one" in cli.failure(*ask, "--model", "other")
    assert "different one" in cli.failure("add", "index", "--model", "other")
    like = cli.json("knn", "index", "--image", "photos/2.png", "--model", "moved")["results"][0]
    assert (like["ids"][0], like["distances"][0]) == (1, 0)
    assert cli.json("add", "index", "--model", "moved")["unchanged"] == 3
    assert cli.json(*ask)["results"][0]["ids"] == [2]


def test_a_library_keeps_its_index_when_its_model_moves(tmp_path, monkeypatch):
    for variable in ("HOME", "XDG_DATA_HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    photos = write(tmp_path / "photos", "1.png", "2.png", "3.png")
    options = Options(model=str(toy.transformers_js(tmp_path / "toy")), workers=1)
    with Library([photos], options, print) as library:
        library.sync()
    options = Options(model=str(shutil.move(tmp_path / "toy", tmp_path / "moved")))
    with Library([photos], options, print) as library:
        assert library.index.names(list(match_words(library.index, "green"))) == ["2.png"]


def test_upgrade_lets_knn_read_words(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "run", run_in_process)
    monkeypatch.setattr(home, "user_folders", lambda: (tmp_path / "data", tmp_path / "cache"))
    photos = write(tmp_path / "photos", "1.png", "2.png", "3.png", "old/4.png")
    shutil.copy(photos / "2.png", photos / "5.png")
    cli.json("build", "photos", "index")
    assert "'upgrade'" in cli.failure("knn", "index", "--text", "red")
    assert "hub did not give it" in cli.failure("upgrade", "index")
    assert cli.json("upgrade", "index", "--model", toy.siglip(tmp_path / "toy"))["items"] == 5

    def nearest(*arguments):
        return cli.json("knn", "index", "--text", *arguments)["results"][0]["names"]

    assert nearest("green", "-k", 2) == ["2.png", "5.png"]
    assert nearest("red", "-k", 1, "--where", "folder = 'old'") == ["old/4.png"]
    assert nearest("red", "--where", "folder = 'none'") == []


def test_learned_pictures_with_captions_but_no_text_encoder(cli, tmp_path):
    write(tmp_path / "photos", "1.png", "2.png")
    (tmp_path / "photos" / "2.txt").write_text("Nilpferd")
    cli.json("build", "photos", "index", "--descriptors", "learned", "--workers", 1)
    with Index.open("index") as index:
        assert list(feature_groups(index)) == ["content", "colour", "texture", "shape"]
        np.testing.assert_allclose(describe(index, "photos/2.png"), index.get([1])[0], atol=1e-5)
        assert list(match_words(index, "nilpferd")) == [1]
    assert "CLIP or SigLIP" in cli.failure("knn", "index", "--text", "hippo")


def test_a_model_is_refused_where_it_has_no_use(cli, points):
    np.save("more.npy", points)
    assert "--model does not apply" in cli.failure("build", "more.npy", "new", "--model", "m")
    assert "--model does not apply" in cli.failure("add", "points", "more.npy", "--model", "m")
    assert "--model does not apply" in cli.failure("knn", "points", "--id", 100, "--model", "m")
