"""Models by name, from a stand-in for the hub."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from huggingface_hub import constants, hf_hub_download
from safetensors.numpy import load_file, save_file

from rtree_engine.pictures import build_from_folder, link_model, match_words
from rtree_engine.pictures._models import network
from rtree_engine.pictures._models.hub import Listener
from rtree_engine.pictures._models.model import Model, load
from rtree_engine.pictures._models.record import load_model
from tests.pictures import toy_models as toy
from tests.pictures.stand_in_hub import forget_sessions

NAME, WEIGHTS = "someone/toy", "model.safetensors"
PART = 2**16


@pytest.fixture
def remote(hub, tmp_path):
    hub.publish(folder := toy.siglip(tmp_path / "remote"))
    save_file(load_file(folder / WEIGHTS) | {"ballast": np.zeros(PART)}, folder / WEIGHTS)
    return folder


def test_only_the_files_that_are_used_are_fetched(hub, tmp_path):
    hub.publish(remote := toy.transformers_js(toy.siglip(tmp_path / "remote")))
    model = Model.named(NAME)
    assert (model.title, model.identity) == (NAME, Model.named(remote).identity)
    large = {name for name, _ in hub.sent if not name.endswith(".json")}
    assert large == {"onnx/vision_model.onnx", "onnx/text_model.onnx"}


@pytest.mark.parametrize("layout", [toy.siglip, toy.optimum, toy.immich])
def test_what_was_fetched_works_offline(hub, tmp_path, monkeypatch, layout):
    hub.publish(layout(tmp_path / "remote"))
    (tmp_path / "remote" / "README.md").write_text("never fetched")
    online = Model.named(NAME)
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    forget_sessions()
    assert Model.named(NAME) == online
    assert hf_hub_download(NAME, hub.sent[0][0]).startswith(online.folder)
    with pytest.raises(OSError, match=r"someone/else is neither a folder.*(?i:offline)"):
        Model.named("someone/else")


def test_linked_weights_are_handed_to_the_runtime(hub, tmp_path):
    """Some of its versions refuse to follow the links themselves."""
    hub.publish(remote := toy.optimum(tmp_path / "remote"))
    assert network.weights_beside(remote / "model.onnx") == {}
    weights = load(Model.named(NAME)).picture_network.weights
    assert weights["projection"] == pytest.approx(toy.CENTRING)


def test_a_download_is_announced_followed_and_resumed(hub, remote):
    heard, size = [], (remote / WEIGHTS).stat().st_size
    listener = Listener(heard.append, lambda *counts: heard.append(counts))
    hub.allowance = PART
    with pytest.raises(OSError, match="someone/toy could not be downloaded"):
        Model.named(NAME, listener)
    assert heard[0].startswith("Downloading someone/toy (1 MB) to ")
    assert (heard[1], heard[-1]) == ((0, size), (PART, size))
    hub.is_down = True
    with pytest.raises(OSError, match="neither a folder nor in the cache"):
        Model.named(NAME)
    hub.allowance, hub.is_down, hub.sent = size - PART, False, []
    assert Model.named(NAME, listener).identity == Model.named(remote).identity
    assert ((WEIGHTS, PART) in hub.sent, heard[-1]) == (True, (size, size))


def test_a_mirror_that_neither_lists_nor_resumes_will_do(hub, remote):
    hub.lists, hub.resumes, hub.allowance = False, False, PART
    with pytest.raises(OSError, match="could not be downloaded"):
        Model.named(NAME)
    hub.allowance = 10**9
    assert Model.named(NAME).identity == Model.named(remote).identity


def test_damaged_weights_are_never_kept(hub, remote):
    hub.spoils = True
    with pytest.raises(OSError, match="arrived damaged"):
        Model.named(NAME)
    hub.spoils = False
    assert Model.named(NAME).identity == Model.named(remote).identity


def test_without_room_nothing_is_fetched(hub, remote, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=50 * 10**6))
    with pytest.raises(OSError, match=r"it needs 201 MB in .*hub, which has 50 MB free"):
        Model.named(NAME)
    assert hub.sent == []


@pytest.mark.parametrize("layout", [toy.siglip, toy.immich])
def test_an_index_keeps_to_its_revision(hub, photos, tmp_path, monkeypatch, in_process, layout):
    first = hub.publish(layout(tmp_path / "first"))
    with build_from_folder(photos, tmp_path / "index", descriptors="layout", model=NAME) as index:
        assert load_model(index).revision == first
        hub.publish(toy.siglip(tmp_path / "second", bias=0.0))
        shutil.rmtree(tmp_path / "hub")
        assert Model.named(NAME).revision != first
        link_model(index, NAME)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", (tmp_path / "hub").rename(tmp_path / "new"))
        load.cache_clear()
        assert list(match_words(index, "green")) == [1]


def test_a_slip_in_a_folders_path_is_not_sent_to_the_hub(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path.parent)
    with pytest.raises(FileNotFoundError, match="no such model folder"):
        Model.named(f"{tmp_path.name}/slip")
