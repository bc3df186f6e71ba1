import shutil

import numpy as np
import pytest
from PIL import Image

from rtree_engine import Index
from rtree_engine.pictures import describe, feature_groups, link_model, match_words
from rtree_engine.pictures._descriptors.catalogue import choose
from rtree_engine.pictures._descriptors.fit import dimensions, fit
from rtree_engine.pictures._models.layout import layout_in
from rtree_engine.pictures._models.model import Model, load
from rtree_engine.pictures._models.preprocessing import preprocessing_of
from rtree_engine.pictures._models.tokens import Tokens
from tests.pictures import toy_models as toy
from tests.pictures.samples import COLOURS, encoded, stripes

PICTURE = encoded(stripes("green"), "PNG")


def indexed(path, model):
    """Two red, two green and two blue pictures in turn, of which the last is called "sea"."""
    mix = choose("layout", model)
    raws = np.array([mix.measure(stripes(list(COLOURS)[n % 3], seed=n)) for n in range(6)])
    transform = fit(mix, raws)
    names = [*"12345", "sea"]
    return Index.build(path, transform.apply(raws), names=names, metadata=transform.dump())


@pytest.mark.parametrize("layout", [toy.transformers_js, toy.optimum, toy.immich])
def test_words_find_what_pictures_show_in_each_layout(tmp_path, layout):
    with indexed(tmp_path / "index", layout(tmp_path / "model")) as index:
        assert feature_groups(index)["content"] == [0, 1, 2]
        assert set(match_words(index, "a red thing")) == {0, 3}
        assert list(match_words(index, "blue sea")) == [5, 2]
        assert match_words(index, "nothing known") == {}
        assert index.knn(describe(index, PICTURE), 2).ids.tolist() in ([1, 4], [4, 1])


def test_content_is_the_models_unit_vector_and_outweighs_appearance(tmp_path):
    mix = choose(None, toy.immich(tmp_path))
    images = [Image.new("RGB", (40, 30), colour) for colour in COLOURS.values()]
    raws = np.array([mix.measure(image) for image in images])
    vectors = fit(mix, raws).apply(raws)
    expected = np.array(list(COLOURS.values())) @ toy.CENTRING
    expected /= np.linalg.norm(expected, axis=1, keepdims=True)
    assert vectors.shape == (3, dimensions(mix))
    np.testing.assert_allclose(vectors[:, :3], expected, atol=1e-5)
    assert 0 < vectors[:, 3:].var(axis=0).sum() < vectors[:, :3].var(axis=0).sum() / 2


def test_without_a_text_encoder_words_match_names_alone(tmp_path):
    with indexed(tmp_path / "index", toy.without_text(tmp_path / "model")) as index:
        assert list(match_words(index, "red sea")) == [5]


def test_a_moved_model_is_named_again_and_another_is_refused(tmp_path):
    with indexed(tmp_path / "index", toy.immich(tmp_path / "model")) as index:
        before = describe(index, PICTURE)
        shutil.copytree(tmp_path / "model", tmp_path / "moved")
        shutil.rmtree(tmp_path / "model")
        load.cache_clear()
        with pytest.raises(ValueError, match=r"'model' is no longer in .*--model"):
            describe(index, PICTURE)
        with pytest.raises(ValueError, match="holds a different one"):
            link_model(index, toy.optimum(tmp_path / "other"))
        link_model(index, tmp_path / "moved")
        np.testing.assert_array_equal(describe(index, PICTURE), before)


@pytest.mark.parametrize("name", ["model.onnx_data", "processor_config.json", "tokenizer.json"])
def test_a_model_changed_in_place_is_refused(tmp_path, name):
    with indexed(tmp_path / "index", toy.optimum(tmp_path / "model")) as index:
        data = (tmp_path / "model" / name).read_bytes()
        (tmp_path / "model" / name).write_bytes(data[:-1] + b" ")
        load.cache_clear()
        with pytest.raises(ValueError, match="holds a different one"):
            describe(index, PICTURE)


def test_an_index_without_a_model_takes_none(index, tmp_path):
    with pytest.raises(ValueError, match="not built with a model"):
        link_model(index, toy.immich(tmp_path / "model"))
    with pytest.raises(ValueError, match="either a model or"):
        choose("learned", tmp_path / "model")


SETTINGS = '{{"image_processor_type": "CLIPImageProcessor", {}}}'.format


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("model.onnx", None, "no picture encoder in ONNX"),
        ("model.onnx", "version https://git-lfs", "not an ONNX model that can be loaded"),
        ("preprocessor_config.json", None, "does not say how to prepare"),
        ("preprocessor_config.json", "{", "not valid JSON"),
        ("preprocessor_config.json", "{}", "gives no 'size'"),
        ("preprocessor_config.json", SETTINGS('"size": 224'), "does not take what"),
        ("preprocessor_config.json", SETTINGS('"size": 99999'), "from 1 to 2,048"),
        ("preprocessor_config.json", SETTINGS('"size": 16'), "crop is larger"),
        ("preprocessor_config.json", SETTINGS('"image_std": 0'), "divide by zero"),
        ("preprocessor_config.json", SETTINGS('"max_num_patches": 9'), "not supported"),
    ],
)
def test_a_faulty_model_is_refused_with_the_cause(tmp_path, name, text, message):
    (toy.without_text(tmp_path) / name).unlink()
    if text:
        (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=message):
        Model.named(tmp_path)


def test_a_faulty_text_half_is_refused_before_any_picture_is_read(tmp_path):
    graph = toy.transformers_js(tmp_path) / "onnx" / "vision_model.onnx"
    toy.write_graph(graph, toy.pictures_half(matrix=np.ones((3, 5))))
    with pytest.raises(ValueError, match="5 numbers for a picture and 3 for words"):
        Model.named(tmp_path)
    (tmp_path / "tokenizer.json").write_text("{}")
    with pytest.raises(ValueError, match="not a tokenizer"):
        Model.named(tmp_path)


def test_pictures_are_cropped_or_squeezed_as_the_settings_say():
    image = Image.new("RGB", (96, 32), "white")
    image.paste("black", (24, 0, 72, 32))
    squeezed = {**toy.OPEN_CLIP, "size": [8, 12], "resize_mode": "squash"}
    assert preprocessing_of(toy.OPEN_CLIP, "").apply(image).max() == -1
    pixels = preprocessing_of(squeezed, "").apply(image)
    assert pixels.shape == (1, 3, 8, 12)
    np.testing.assert_allclose(pixels[0, 0, 0, [0, 6, 11]], [1, -1, 1], atol=1e-6)
    strip = Image.new("RGB", (1, 5000))
    assert preprocessing_of(toy.PREPROCESSOR, "").apply(strip).shape == (1, 3, 16, 16)


@pytest.mark.parametrize(
    ("settings", "ids", "mask"),
    [
        ({}, [1, 4, 0, 0], [1, 1, 0, 0]),
        ({"padding_side": "left", "pad_token": {"content": "green"}}, [3, 3, 1, 4], [0, 0, 1, 1]),
        ({"tokenizer_class": "SiglipTokenizer", "model_input_names": []}, [2, 4, 0, 0], [1] * 4),
        ({"model_max_length": 1}, [1], [1]),
    ],
)
def test_tokens_follow_the_settings(tmp_path, settings, ids, mask):
    toy.write_tokenizer(toy.optimum(tmp_path), **{"model_max_length": 4, **settings})
    found = Tokens(tmp_path, layout_in(tmp_path), None).encode("Red, blue")
    assert [each.tolist() for each in found] == [[ids], [mask]]
