"""A reduced model: in a built index, in a library that is waiting for it, and after an upgrade."""

import json
import lzma
import shutil
from contextlib import closing, nullcontext
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load_file, save_file

from rtree_engine import CorruptIndexError, Index
from rtree_engine.pictures import (
    add_from_folder,
    build_from_folder,
    describe,
    feature_groups,
    link_folder,
    match_words,
    picture_path,
)
from rtree_engine.pictures._descriptors import fit
from rtree_engine.pictures._indexing.reading import Reading
from rtree_engine.pictures._library import home, sync
from rtree_engine.pictures._library.home import Options
from rtree_engine.pictures._library.library import Library
from rtree_engine.pictures._library.upgrade import upgrade
from rtree_engine.pictures._models import lite0, siglip
from rtree_engine.pictures._models.model import DEFAULT_MODEL, Model, load
from rtree_engine.pictures._store.embeddings import Embeddings
from rtree_engine.pictures._text.seeing import vector_of
from rtree_engine.pictures._text.words import find_matches
from tests.fixtures import contents
from tests.pictures import toy_models as toy
from tests.pictures.samples import names_of, stripes, write


@pytest.fixture(autouse=True)
def looked(in_process, monkeypatch, tmp_path):
    """Gives a list with an entry for each picture that the model looks at."""
    calls, features = [], Model.features
    monkeypatch.setattr(Model, "features", lambda *args: calls.append(1) or features(*args))
    monkeypatch.setattr(home, "user_folders", lambda: (tmp_path / "data", tmp_path / "cache"))
    monkeypatch.setattr(sync, "COMMIT_SECONDS", 0)
    monkeypatch.setattr(fit, "LEAST_SAMPLE", 0)  # for speed, as are the next two
    monkeypatch.setattr(fit, "LEAST_REFERENCES", 70)
    monkeypatch.setattr(fit, "AXES_FOUND", 72)
    return calls


@pytest.fixture
def model(tmp_path):
    return toy.siglip(tmp_path / "toy")


def seen_as(index, words):
    return sorted(index.names(list(match_words(index, words))))


def content_of(index):
    return index.get(index.select())[:, feature_groups(index)["content"]]


def assert_as_described(index):
    fresh = [describe(index, picture_path(index, id)) for id in index.select()]
    np.testing.assert_allclose(index.get(index.select()), fresh, atol=0.01)


def test_a_built_index_has_few_dimensions_and_words_use_the_whole_vector(photos, tmp_path, model):
    with build_from_folder(photos, tmp_path / "index", model=model) as index:
        assert (index.dim, len(feature_groups(index)["content"])) == (128, 64)
        assert seen_as(index, "red") == ["a.png", "trip/d.png"]
        assert seen_as(index, "nothing known") == []
        with index.session() as before:
            shutil.copy(photos / "b.png", photos / "copy.png")
            add_from_folder(index, write(photos, "e.png", "a.png", seed=7))
            assert seen_as(index, "green") == ["b.png", "copy.png", "e.png"]
            assert seen_as(before, "green") == ["b.png"]
        assert seen_as(index, "red") == ["trip/d.png"]
        index.delete(names=["e.png"])
        assert seen_as(index, "green") == ["b.png", "copy.png"]
        assert_as_described(index)
    with Index.open((tmp_path / "index").rename(tmp_path / "moved"), readonly=True) as index:
        assert seen_as(index, "blue") == ["a.png", "trip/c.png"]


def test_one_picture_is_enough_and_text_is_loaded_only_for_words(tmp_path, model):
    load.cache_clear()
    vector_of.cache_clear()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(siglip.Siglip, "text", None)
        index = build_from_folder(write(tmp_path / "one", "1.png"), tmp_path / "i", model=model)
        assert (list(match_words(index, "1.png")), match_words(index, "IMG_2")) == ([0], {})
    with index:
        assert (seen_as(index, "red"), seen_as(index, "blue")) == (["1.png"], [])


def test_the_page_makes_do_with_a_poor_fit_or_a_lost_model(photos, tmp_path):
    model = toy.siglip(tmp_path / "doubtful", bias=-24.0)
    with build_from_folder(photos, tmp_path / "index", model=model) as index:
        found = find_matches(index, "green", lenient=True)
        assert (list(found.prior), found.fitting, match_words(index, "green")) == ([1], [], {})
        shutil.rmtree(model)
        load.cache_clear()
        assert find_matches(index, "trip", lenient=True).fitting == [2, 3]
        with pytest.raises(ValueError, match="no longer in"):
            match_words(index, "trip")


@pytest.mark.parametrize("dtype", ["float16", "bfloat16"])
def test_weights_of_half_the_size_are_read(model, tmp_path, dtype):
    pytest.importorskip("ml_dtypes")
    half = shutil.copytree(model, tmp_path / "half") / "model.safetensors"
    save_file({name: each.astype(dtype) for name, each in load_file(half).items()}, half)
    for encode in (lambda m: m.features(stripes()), lambda m: m.of_words("red")):
        expected = encode(Model.named(model))
        np.testing.assert_allclose(encode(Model.named(half.parent)), expected, atol=0.01)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("model.safetensors", lambda data: data[:-9], "is not a safetensors file"),
        ("model.safetensors", lambda data: b"", "is not a safetensors file"),
        ("model.safetensors", lambda data: data.replace(b"probe", b"other"), "head.probe"),
        ("config.json", lambda data: data.replace(b"siglip", b"clip"), "only SigLIP models"),
        ("config.json", lambda data: data.replace(b"2", b"3"), "that its settings describe"),
        ("preprocessor_config.json", lambda data: data.replace(b"16", b"32"), "its settings"),
    ],
)
def test_a_faulty_model_is_refused_with_the_cause(model, name, change, message):
    (model / name).write_bytes(change((model / name).read_bytes()))
    with pytest.raises(ValueError, match=message):
        Model.named(model)


def opened(folder, told=None, **options):
    return Library([folder], Options(**options), [].append if told is None else told.append)


def catch_up(library):
    library.sync()
    library.slow.fetch.idle.wait()
    library.embed()
    assert library.index.check() == []
    return library.status()


def test_a_library_is_useful_at_once_and_words_see_more_as_the_model_works(hub, photos, model):
    hub.publish(model)
    told, steps = [], []
    with opened(photos, told) as library:
        library.sync()
        index, status = library.index, library.status()
        assert (len(index), status["seen"], status["hint"]) == (4, 0, None)
        assert (seen_as(index, "trip"), seen_as(index, "red")) == (names_in(index, "trip"), [])
        assert not content_of(index).any()

        def note(*counts):
            found = sum(len(match_words(index, colour)) for colour in ("red", "green", "blue"))
            steps.append((library.status()["seen"], found, content_of(index).any()))

        library.slow.fetch.idle.wait()
        library.embed(note)
        assert steps == [(n, n, False) for n in range(5)]
        assert told[0].startswith(f"Downloading {DEFAULT_MODEL}")
        assert content_of(index).any(axis=1).all()
        assert_as_described(index)

        write(photos, "e.png", seed=7)
        library.sync()
        assert content_of(index).any(axis=1).tolist() == [True] * 4 + [False]
        (photos / "b.png").unlink()
        assert catch_up(library)["seen"] == 4
        assert seen_as(index, "green") == ["e.png"]
        assert_as_described(index)
    with Index.open(next(index.path.glob("embeddings-*"))) as embeddings:
        assert len(embeddings) == 4


def names_in(index, folder):
    return sorted(name for name in names_of(index) if name.startswith(folder))


def test_stopping_loses_no_work_and_no_picture_is_looked_at_twice(photos, model, looked, tmp_path):
    def interrupt(seen, total):
        if seen == 2:
            raise KeyboardInterrupt

    with opened(photos, model=str(model)) as library, pytest.raises(KeyboardInterrupt):
        library.sync()
        library.embed(until=0)
        assert (library.status()["seen"], library.status()["embedding"]) == (1, True)
        library.embed(interrupt)
    (tmp_path / "data" / "descriptors.sqlite").unlink()
    shutil.copy(photos / "a.png", photos / "copy.png")
    with opened(photos, model=str(model)) as library:
        assert (catch_up(library)["seen"], len(looked)) == (5, 4)
        assert content_of(library.index).any(axis=1).all()


def test_a_failure_between_the_two_commits_is_made_good(photos, model, looked, monkeypatch):
    def fail(*arguments):
        raise OSError(28, "No space left on device")

    with opened(photos, model=str(model)) as library:
        catch_up(library)
        write(photos, *(f"more/{n}.png" for n in range(3)), seed=20)
        catch_up(library)  # so that no refit is due, which would hide a vector left behind
        for number, (owner, method) in enumerate([(Embeddings, "put"), (sync.Sync, "writing")]):
            write(photos, f"{number}.png", seed=7 + number)
            library.sync()
            with monkeypatch.context() as patch:
                patch.setattr(owner, method, fail)
                library.embed()
            assert "no space left" in library.status()["problem"]
            assert catch_up(library)["seen"] == len(looked) == 8 + number
            assert content_of(library.index).any(axis=1).all()


def test_damaged_embeddings_are_named_and_can_be_made_again(photos, model):
    with opened(photos, model=str(model)) as library:
        catch_up(library)
        (folder,) = library.index.path.glob("embeddings-*")
        (folder / "data.mdb").write_bytes(b"spoilt" * 5000)
        with pytest.raises(CorruptIndexError, match=f"delete {folder}, and 'open'") as raised:
            catch_up(library)
        assert str(raised.value).count("delete") == 1
        shutil.rmtree(folder)
        assert catch_up(library)["seen"] == 4


def test_without_the_hub_a_library_says_why_and_takes_up_the_model_later(hub, photos, model):
    hub.publish(model)
    hub.is_down = True
    with opened(photos) as library:
        status = catch_up(library)
        assert "403" in status["problem"] and status["seen"] == 0
        assert lite0.Lite0.name.encode() in library.index.metadata["pictures/groups"]
        names = names_of(library.index)
    hub.is_down = False
    with opened(photos) as library:
        status = catch_up(library)
        assert (status["problem"], status["seen"], names_of(library.index)) == (None, 4, names)
        assert lite0.Lite0.name.encode() not in library.index.metadata["pictures/groups"]


def test_a_library_fetches_its_own_revision_again_if_the_cache_is_emptied(
    hub, photos, model, tmp_path
):
    hub.publish(model)
    with opened(photos) as library:
        catch_up(library)
    hub.publish(toy.siglip(tmp_path / "newer", bias=-99.0))
    shutil.rmtree(tmp_path / "hub")
    load.cache_clear()
    hub.is_down = True
    with opened(write(photos, "e.png", seed=7), model=DEFAULT_MODEL) as library:
        assert "Words cannot see" in catch_up(library)["problem"]
        hub.is_down = False
        assert catch_up(library)["problem"] is None
        assert seen_as(library.index, "green") == ["b.png", "e.png"]


def upgraded(index, model, progress=lambda done, total: None):
    with closing(home.stock_of(index, Options())) as stock:
        upgrade(stock, str(model), Reading(1, None, None), lambda _: nullcontext(progress))
    assert index.check() == []


def test_an_earlier_library_stays_as_it_is_until_it_is_upgraded(hub, photos, model):
    hub.publish(model)
    with opened(photos, descriptors="default") as library:
        assert catch_up(library)["hint"] is None
        path = library.index.path
    with opened(photos) as library:
        assert f"rtree-engine upgrade {path}" in catch_up(library)["hint"]
        assert hub.sent == []
        upgraded(library.index, DEFAULT_MODEL)
        write(photos, "e.png", seed=7)
        status = catch_up(library)
        assert (status["hint"], status["seen"]) == (None, 5)
        assert_as_described(library.index)


@pytest.mark.parametrize("built", ["default", "target-paper", "histogram", "onnx"])
def test_an_upgrade_changes_only_the_vectors(photos, tmp_path, model, looked, built):
    def interrupt(done, total):
        if len(looked) == 2:
            raise KeyboardInterrupt

    def state(index):
        ids = index.select()
        kept = {key: value for key, value in index.metadata.items() if key.count("/") != 1}
        return index.dim, ids.tolist(), index.names(ids), index.attributes(ids), kept

    options = (
        {"model": toy.immich(tmp_path / "onnx")} if built == "onnx" else {"descriptors": built}
    )
    with build_from_folder(photos, tmp_path / "index", **options) as index:
        index.delete([1])
        index.set_attributes([2, 3], {"stars": [5, 1], "taken": [datetime(1999, 1, 1), None]})
        index.metadata["mine"] = b"kept"
        before, vectors, records = state(index), index.get([0, 2, 3]), dict(index.metadata)
        looked.clear()
        with pytest.raises(KeyboardInterrupt):
            upgraded(index, model, interrupt)
        assert (index.get([0, 2, 3]) == vectors).all() and dict(index.metadata) == records
        upgraded(index, model)
        assert (state(index), len(looked)) == (before, 3)
        assert seen_as(index, "red") == ["a.png", "trip/d.png"]
        assert_as_described(index)
        shutil.rmtree(next(index.path.glob("embeddings-*")))
        upgraded(index, model)
        assert seen_as(index, "blue") == ["trip/c.png"]


def test_an_index_of_the_first_format_is_upgraded(tmp_path, model):
    packed = Path(contents.__file__).with_name("format1") / "pictures.mdb.xz"
    (old := tmp_path / "old").mkdir()
    (old / "data.mdb").write_bytes(lzma.decompress(packed.read_bytes()))
    with Index.open(old) as index:
        link_folder(index, contents.draw_pictures(tmp_path / "moved"))
        names = names_of(index)
        upgraded(index, model)
        assert names_of(index) == names
        assert_as_described(index)


def test_an_upgrade_that_cannot_be_whole_changes_nothing(index, photos, tmp_path, model):
    before = index.get(range(4))
    with pytest.raises(ValueError, match="is in ONNX"):
        upgraded(index, toy.immich(tmp_path / "onnx"))
    (photos / "b.png").unlink()
    with pytest.raises(ValueError, match=r"b\.png cannot be read.*add --prune"):
        upgraded(index, model)
    index.insert(before[0])
    with pytest.raises(ValueError, match="came from no file"):
        upgraded(index, model)
    np.testing.assert_array_equal(index.get(range(4)), before)


def test_a_model_in_onnx_keeps_the_record_that_earlier_releases_read(photos, tmp_path):
    with build_from_folder(photos, tmp_path / "index", model=toy.immich(tmp_path / "m")) as index:
        record = json.loads(index.metadata["pictures/model"])
    fields = {"title", "folder", "identity", "stamp", "width", "side", "reads_text"}
    assert (record["version"], set(record["model"])) == (1, fields)
