import pickle
import subprocess
import sys

import numpy as np
import pytest

from rtree_engine.pictures import load_picture
from rtree_engine.pictures._descriptors.catalogue import MIXES, choose
from rtree_engine.pictures._descriptors.fit import dimensions, fit
from rtree_engine.pictures._models import lite0
from rtree_engine.pictures._models.checkpoint import read_checkpoint
from tests.pictures.samples import COLOURS, stripes
from tests.shared_data import shared_data

LEARNED = MIXES["learned"]


def test_the_network_gives_the_reference_outputs():
    expected = np.load(shared_data("embeddings/corel5k-lite0.npy"), mmap_mode="r")
    names = shared_data("embeddings/corel5k-rows.txt").read_text().split()
    for row in (0, 1234, 4999):
        found = lite0.Lite0().features(load_picture(shared_data("corel5k") / names[row]))
        np.testing.assert_allclose(found, expected[row], rtol=1e-3, atol=1e-4)
    assert lite0.PACKAGE not in sys.modules


def test_other_weights_are_refused(tmp_path, monkeypatch):
    data = bytearray(lite0.verified_weights())
    data[-1] ^= 1
    (tmp_path / "weights.pth").write_bytes(data)
    monkeypatch.setattr(lite0, "WEIGHTS", tmp_path / "weights.pth")
    with pytest.raises(ValueError, match="not the file that was published"):
        lite0.verified_weights()


def test_a_checkpoint_cannot_run_code(tmp_path):
    class Writer:
        def __reduce__(self):
            return open, (str(tmp_path / "written"), "w")

    with pytest.raises(pickle.UnpicklingError, match="asks to run"):
        read_checkpoint(pickle.dumps(Writer()))
    assert not (tmp_path / "written").exists()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(lite0, "find_spec", lambda name: None)
    assert not lite0.is_installed()
    with pytest.raises(ModuleNotFoundError, match="'learned' extra"):
        choose("learned")


def test_importing_the_package_loads_no_runtime():
    script = "import sys, rtree_engine.cli, rtree_engine.pictures; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"onnx", "onnxruntime", "tokenizers", "huggingface_hub", "torch"} & set(loaded)


def test_fitted_to_one_picture_the_content_alone_sorts_later_ones():
    transform = fit(LEARNED, LEARNED.measure(stripes(seed=99))[None])
    later = [stripes(list(COLOURS)[seed % 3], seed % 2, seed) for seed in range(12)]
    raws = np.array([LEARNED.measure(image) for image in later])
    vectors = transform.apply(raws)
    assert vectors.shape == (12, dimensions(LEARNED))
    np.testing.assert_allclose(transform.apply(raws[3]), vectors[3], atol=1e-6)
    content = vectors[:, :64]
    gaps = np.linalg.norm(content[:, None] - content, axis=2) + np.diag([np.inf] * 12)
    np.testing.assert_array_equal(gaps.argmin(axis=1) % 6, np.arange(12) % 6)
