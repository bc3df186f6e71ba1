"""Our vectors against those of transformers, on small random models: `make check-models`."""

import io
import json
import os
import string
from itertools import product

import numpy as np
import pytest
from PIL import Image

from rtree_engine.pictures._models.model import Model

if not os.environ.get("CHECK_MODELS"):
    pytest.skip("needs torch and transformers: run make check-models", allow_module_level=True)

import sentencepiece
import torch
import transformers as tf

pytestmark = pytest.mark.filterwarnings("ignore")

LAYERS = {"hidden_size": 32, "intermediate_size": 48, "num_hidden_layers": 2}
LAYERS |= {"num_attention_heads": 4, "initializer_range": 0.2}
VISION = {**LAYERS, "image_size": 32, "patch_size": 8}
WORDS = ["a red hippo", "  Two DOGS,  running!", "café", "a very long story " * 9]
PICTURES = [
    Image.fromarray(np.random.default_rng(0).integers(0, 256, (9, 9, 3), np.uint8)).resize(size)
    for size in [(32, 32), (101, 67), (45, 120), (20, 13)]
]


def clip(folder):
    letters = [*string.printable[:94], "Ã", "©"]
    pieces = [*letters, *(f"{letter}</w>" for letter in letters), "re", "red</w>"]
    vocabulary = {piece: n for n, piece in enumerate([*pieces, "<|startoftext|>", "<|endoftext|>"])}
    tokenizer = tf.CLIPTokenizer(vocab=vocabulary, merges=[("r", "e"), ("re", "d</w>")])
    processor = tf.CLIPImageProcessorPil(size={"shortest_edge": 32}, crop_size=32)
    text = text_config(tokenizer)
    config = tf.CLIPConfig(text_config=text, vision_config=VISION, projection_dim=24)
    return tf.CLIPModel(config), processor, tokenizer


def siglip(folder):
    pieces = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(word.lower() for word in WORDS),
        model_writer=pieces,
        vocab_size=30,
        hard_vocab_limit=False,
        minloglevel=2,
    )
    (folder / "spiece.model").write_bytes(pieces.getvalue())
    tokenizer = tf.SiglipTokenizer(str(folder / "spiece.model"), model_input_names=["input_ids"])
    processor = tf.SiglipImageProcessorPil(size={"height": 32, "width": 32})
    config = tf.SiglipConfig(text_config=text_config(tokenizer), vision_config=VISION)
    return tf.SiglipModel(config), processor, tokenizer


def text_config(tokenizer):
    marks = {f"{name}_token_id": tokenizer.eos_token_id for name in ("bos", "eos", "pad")}
    return {**LAYERS, **marks, "vocab_size": len(tokenizer), "max_position_embeddings": 24}


def export(path, model, compute, inputs, outputs):
    class Wrapped(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.model = model

        def forward(self, *values):
            result = compute(**dict(zip(inputs, values, strict=True)))
            return tuple(result[field] for field in outputs.values())

    path.parent.mkdir(exist_ok=True)
    free = {name: {1: "length"} for name in inputs if name in ("input_ids", "attention_mask")}
    torch.onnx.export(
        Wrapped().eval(),
        tuple(inputs.values()),
        path,
        input_names=list(inputs),
        output_names=list(outputs),
        dynamic_axes=free,
        dynamo=False,
    )


def optimum(folder, model, processor, tokenizer, pixels, tokens):
    outputs = {name: name for name in ("logits_per_image", "text_embeds", "image_embeds")}
    export(folder / "model.onnx", model, model, {**tokens, "pixel_values": pixels}, outputs)
    for part in (model.config, processor, tokenizer):
        part.save_pretrained(folder)


def transformers_js(folder, model, processor, tokenizer, pixels, tokens):
    for kind, compute, inputs, embeds in [
        ("vision", model.get_image_features, {"pixel_values": pixels}, "image_embeds"),
        ("text", model.get_text_features, {"input_ids": tokens["input_ids"]}, "text_embeds"),
    ]:
        pooled = embeds if model.config.model_type == "clip" else "pooler_output"
        outputs = {"last_hidden_state": "last_hidden_state", pooled: "pooler_output"}
        export(folder / "onnx" / f"{kind}_model.onnx", model, compute, inputs, outputs)
    for part in (model.config, processor, tokenizer):
        part.save_pretrained(folder)


def immich(folder, model, processor, tokenizer, pixels, tokens):
    for part, compute, inputs in [
        ("visual", lambda image: model.get_image_features(image), {"image": pixels}),
        (
            "textual",
            lambda text: model.get_text_features(text),
            {"text": tokens["input_ids"].int()},
        ),
    ]:
        export(folder / part / "model.onnx", model, compute, inputs, {"embedding": "pooler_output"})
    tokenizer.save_pretrained(folder / "textual")
    settings = {"size": [32, 32], "mean": processor.image_mean, "std": processor.image_std}
    settings["resize_mode"] = "shortest" if model.config.model_type == "clip" else "squash"
    (folder / "visual" / "preprocess_cfg.json").write_text(json.dumps(settings))


def safetensors(folder, model, processor, tokenizer, pixels, tokens):
    for part in (model, processor, tokenizer):
        part.save_pretrained(folder)


def assert_same(ours, theirs):
    """Far nearer to the reference than any two of the reference's are to each other."""
    theirs = torch.nn.functional.normalize(theirs).detach().numpy()
    error = np.linalg.norm(np.array(ours) - theirs, axis=1).max()
    gaps = np.linalg.norm(theirs[:, None] - theirs, axis=2)[np.triu_indices(len(theirs), 1)]
    assert error < min(1e-4, gaps.min() / 100)


@pytest.mark.parametrize(
    ("family", "layout"),
    [*product([clip, siglip], [optimum, transformers_js, immich]), (siglip, safetensors)],
)
def test_pictures_and_words(tmp_path, family, layout):
    torch.manual_seed(0)
    model, processor, tokenizer = family(tmp_path)
    pixels = processor(PICTURES, return_tensors="pt").pixel_values
    tokens = tokenizer(
        WORDS, padding="max_length", max_length=24, truncation=True, return_tensors="pt"
    )
    expected = model.eval()(**tokens, pixel_values=pixels)
    first = {name: rows[:1] for name, rows in tokens.items()}
    layout(tmp_path, model, processor, tokenizer, pixels[:1], first)
    ours = Model.named(tmp_path)
    assert_same([ours.features(picture) for picture in PICTURES], expected.image_embeds)
    assert_same([ours.of_words(words) for words in WORDS], expected.text_embeds)


@pytest.mark.parametrize(
    ("kind", "outputs"),
    [
        ("dinov2", ["last_hidden_state"]),
        ("dinov2", ["last_hidden_state", "pooler_output"]),
        ("vit", ["last_hidden_state", "pooler_output"]),
    ],
)
def test_dino(tmp_path, kind, outputs):
    torch.manual_seed(0)
    model = tf.AutoModel.from_config(tf.AutoConfig.for_model(kind, **VISION)).eval()
    processor = (
        tf.BitImageProcessorPil(
            size={"shortest_edge": 37}, crop_size=32, image_mean=[0.4, 0.5, 0.6]
        )
        if kind == "dinov2"
        else tf.ViTImageProcessorPil(size=32)
    )
    pixels = processor(PICTURES, return_tensors="pt").pixel_values
    expected = model(pixels).last_hidden_state[:, 0]
    named = {name: name for name in outputs}
    export(tmp_path / "model.onnx", model, model, {"pixel_values": pixels[:1]}, named)
    for part in (model.config, processor):
        part.save_pretrained(tmp_path)
    ours = Model.named(tmp_path)
    assert not ours.reads_text
    assert_same([ours.features(picture) for picture in PICTURES], expected)
