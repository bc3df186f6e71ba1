"""Which of a model's files are which, in a folder or in a repository of the Hugging Face hub."""

import json
import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, NamedTuple

# The picture and text graphs, less ".onnx": of immich, transformers.js and optimum.
GRAPHS = (
    ("visual/model", "textual/model"),
    ("onnx/vision_model", "onnx/text_model"),
    ("vision_model", "text_model"),
    ("model", "model"),
    ("onnx/model", "onnx/model"),
)
PRECISIONS = ("", "_fp16", "_quantized", "_int8", "_uint8", "_q4")  # the most faithful first
PREPROCESSORS = ("visual/preprocess_cfg.json", "preprocessor_config.json", "processor_config.json")
TOKENIZERS = ("textual/tokenizer.json", "tokenizer.json", "spiece.model")
TOKENIZER_SETTINGS = ("textual/tokenizer_config.json", "tokenizer_config.json")
OTHER_RUNTIMES = (".armnn", ".rknn")
SAFETENSORS, CONFIG = "model.safetensors", "config.json"
# SentencePiece reads SigLIP 2's vocabulary in a tenth of the time and memory that the JSON takes.
SIGLIP_TOKENIZERS = ("tokenizer.model", "spiece.model", "tokenizer.json")
SAFETENSORS_FILES = (
    *(SAFETENSORS, CONFIG, *PREPROCESSORS[1:], *SIGLIP_TOKENIZERS, TOKENIZER_SETTINGS[-1]),
)


class Layout(NamedTuple):
    """Names within the model's folder. Those that it lacks are empty."""

    pictures: str
    preprocessor: str
    config: str
    text: str
    tokenizer: str
    tokenizer_settings: str
    weights: tuple[str, ...]  # that the graphs keep in files of their own

    def files(self) -> list[str]:
        return sorted({*self[:-1], *self.weights} - {""})

    def defining_files(self) -> list[str]:
        """Those that make it this model. Any form of a SigLIP's tokenizer will do."""
        return [CONFIG, SAFETENSORS, self.preprocessor] if self.is_safetensors else self.files()

    @property
    def is_safetensors(self) -> bool:
        return self.pictures == SAFETENSORS


def layout_of(names: Collection[str], place: object) -> Layout:
    """Recognise a model from the names of the files at `place`."""

    def first(candidates: Iterable[str]) -> str:
        return next((name for name in candidates if name in names), "")

    pairs = ([first(f"{stem}{end}.onnx" for end in PRECISIONS) for stem in pair] for pair in GRAPHS)
    pictures, text = next((pair for pair in pairs if pair[0]), ("", ""))
    tokenizer = first(TOKENIZERS)
    if not pictures and first(SIGLIP_TOKENIZERS) and SAFETENSORS in names and CONFIG in names:
        pictures, text, tokenizer = SAFETENSORS, SAFETENSORS, first(SIGLIP_TOKENIZERS)
    if not pictures:
        raise ValueError(
            f"{place} has no picture encoder in ONNX: there is no "
            f"{', '.join(f'{stem}.onnx' for stem, _ in GRAPHS)}. Nor is it a SigLIP model in "
            f"{SAFETENSORS}, with its tokenizer. 'optimum-cli export onnx' converts other models"
        )
    if not first(PREPROCESSORS):
        raise ValueError(
            f"{place} does not say how to prepare pictures: {PREPROCESSORS[1]} is missing"
        )
    text_files = text, tokenizer, first(TOKENIZER_SETTINGS)
    if not all(text_files[:2]):
        text_files = "", "", ""
    graphs = {pictures, text_files[0]} - {""}
    weights = tuple(name for name in names if any(holds_weights(name, each) for each in graphs))
    return Layout(pictures, first(PREPROCESSORS), first([CONFIG]), *text_files, weights)


def holds_weights(name: str, graph: str) -> bool:
    """Exporters name such a file after the graph; immich's have a file for each tensor."""
    folder, file = os.path.split(name)
    if folder in ("visual", "textual") and folder == os.path.dirname(graph):
        return not file.startswith(".") and not file.endswith((*OTHER_RUNTIMES, ".onnx"))
    return name.startswith((f"{graph}_data", f"{graph}.data"))


def layout_in(folder: Path) -> Layout:
    paths = [
        path for part in ("", "onnx", "visual", "textual") for path in (folder / part).glob("*")
    ]
    return layout_of([str(path.relative_to(folder)) for path in paths if path.is_file()], folder)


def read_settings(folder: Path, name: str) -> dict[str, Any]:
    """The fields of a JSON file; none if the layout lacks it."""
    try:
        fields = json.loads((folder / name).read_bytes()) if name else {}
    except ValueError as error:
        raise ValueError(f"{folder / name} is not valid JSON: {error}") from error
    if not isinstance(fields, dict):
        raise ValueError(f"{folder / name} does not hold a JSON object")
    return fields
