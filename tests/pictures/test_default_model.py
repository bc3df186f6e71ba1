"""The default model's real weights, against transformers and on photographs: `make test-model`."""

import os

import numpy as np
import pytest

from rtree_engine.pictures import build_from_folder, load_picture, match_words
from rtree_engine.pictures._models.model import DEFAULT_MODEL, Model
from tests.pictures.samples import stripes

if not os.environ.get("TEST_MODEL"):
    pytest.skip("downloads 1.5 GB: run make test-model", allow_module_level=True)

import torch
import transformers as tf
from sklearn.datasets import load_sample_images

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.timeout(0)]

WORDS = [
    "a red bus",
    "Two DOGS,  running!",
    "Straße im Schnee",
    "长城 🎂",
    "2019",
    "very long " * 50,
]


@pytest.fixture(scope="module")
def model():
    return Model.named(DEFAULT_MODEL)


@pytest.fixture(scope="module")
def reference(model):
    return tf.SiglipModel.from_pretrained(model.folder).eval()


@pytest.fixture(scope="module")
def pictures():
    """A temple, a flower and stripes."""
    return [*map(load_picture, load_sample_images().filenames), stripes(size=(90, 400))]


def assert_same(ours, theirs):
    theirs = torch.nn.functional.normalize(theirs.pooler_output).detach().numpy()
    assert np.linalg.norm(np.array(ours) - theirs, axis=1).max() < 1e-4


def test_the_picture_encoder(model, reference, pictures):
    prepare = tf.SiglipImageProcessorPil.from_pretrained(model.folder)
    expected = reference.get_image_features(**prepare(pictures, return_tensors="pt"))
    assert_same([model.features(picture) for picture in pictures], expected)


def test_the_text_encoder(model, reference):
    """The model was trained on small letters, which its tokenizer leaves to the caller."""
    tokenizer = tf.AutoTokenizer.from_pretrained(DEFAULT_MODEL, revision=model.revision)
    texts = [" ".join(words.lower().split()) for words in WORDS]
    options = {"padding": "max_length", "max_length": 64, "truncation": True}
    expected = reference.get_text_features(**tokenizer(texts, return_tensors="pt", **options))
    assert_same([model.of_words(words) for words in WORDS], expected)


def test_words_find_photographs_and_nonsense_finds_none(pictures, tmp_path):
    (folder := tmp_path / "photos").mkdir()
    for number, picture in enumerate(pictures):
        picture.save(folder / f"{number}.jpg")
    with build_from_folder(folder, tmp_path / "index", model=DEFAULT_MODEL) as index:
        for words, id in [("a Chinese temple", 0), ("an orange flower", 1), ("red stripes", 2)]:
            assert next(iter(match_words(index, words))) == id
        assert match_words(index, "elephant") == match_words(index, "qwrtpsdf") == {}
