"""Words as a model's text encoder expects them, by the model's own tokenizer files."""

import string
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rtree_engine._support.extras import needs_extra
from rtree_engine.pictures._models.layout import Layout, read_settings
from rtree_engine.pictures._pixels.planes import Numbers

CLIP_LENGTH, SIGLIP_LENGTH = 77, 64
MAX_LENGTH = 8192  # tokenizers that have no limit say 1e30
NO_PUNCTUATION = str.maketrans("", "", string.punctuation)


class Tokens:
    """`length` is the graph's, if it fixes one."""

    def __init__(self, folder: Path, layout: Layout, length: int | None) -> None:
        settings = read_settings(folder, layout.tokenizer_settings)
        config = read_settings(folder, layout.config)
        text_config = config.get("text_config") or config.get("text_cfg") or {}
        kind = settings.get("tokenizer_class") or ""
        siglip = kind.startswith("Siglip") or config.get("model_type", "").startswith("siglip")
        lengths = (
            length,
            text_config.get("max_position_embeddings"),
            text_config.get("context_length"),
            settings.get("model_max_length"),
            SIGLIP_LENGTH if siglip else CLIP_LENGTH,
        )
        # SigLIP reads its answer off the last position, so the padding must be as in training.
        self.length = next(int(each) for each in lengths if each and each <= MAX_LENGTH)
        self.pads_left = settings.get("padding_side") == "left"
        self.masks = "attention_mask" in settings.get("model_input_names", ["attention_mask"])
        cleaning = (text_config.get("tokenizer_kwargs") or {}).get("clean")
        self.drops_punctuation = kind == "SiglipTokenizer" or cleaning == "canonicalize"
        self.lowers = settings.get("do_lower_case", siglip) or cleaning == "canonicalize"

        path = folder / layout.tokenizer
        load = from_json if path.suffix == ".json" else from_sentencepiece
        with needs_extra("learned", "A model's text encoder"):
            try:
                self.split, number_of = load(str(path), self.length)
            except ModuleNotFoundError:
                raise
            except Exception as error:  # tokenizers raises nothing more particular
                raise ValueError(f"{path} is not a tokenizer that can be read: {error}") from error
        pad = settings.get("pad_token") or ""
        self.pad = number_of(pad["content"] if isinstance(pad, dict) else pad) or 0

    def encode(self, words: str) -> tuple[Numbers, Numbers]:
        """The ids and the attention mask, each of shape (1, length)."""
        words = words.encode(errors="ignore").decode()
        words = words.translate(NO_PUNCTUATION) if self.drops_punctuation else words
        ids = self.split(" ".join((words.lower() if self.lowers else words).split()))
        spare = self.length - len(ids)
        margins = (spare, 0) if self.pads_left else (0, spare)
        mask = np.pad(np.ones(len(ids), int), margins, constant_values=not self.masks)
        return np.pad(np.array(ids, int), margins, constant_values=self.pad)[None], mask[None]


def from_json(path: str, length: int) -> tuple[Callable[[str], list[int]], Callable[[str], Any]]:
    from tokenizers import Tokenizer

    tokenizer = Tokenizer.from_file(path)
    tokenizer.no_padding()
    tokenizer.enable_truncation(length)
    return lambda words: tokenizer.encode(words).ids, tokenizer.token_to_id


def from_sentencepiece(
    path: str, length: int
) -> tuple[Callable[[str], list[int]], Callable[[str], Any]]:
    from sentencepiece import SentencePieceProcessor

    pieces = SentencePieceProcessor(model_file=path)
    return lambda words: [*pieces.encode(words)[: length - 1], pieces.eos_id()], pieces.piece_to_id
