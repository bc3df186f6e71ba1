"""SigLIP's two encoders, run by ONNX Runtime straight from the model's safetensors file.

The weights are mapped, and given to the graph as inputs. So nothing is converted or copied, an
encoder starts in a fraction of a second, and all processes share one copy in the system's cache.
"""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rtree_engine._support.extras import needs_extra
from rtree_engine.pictures._models.graph import Graph
from rtree_engine.pictures._models.runtime import explaining, start_session
from rtree_engine.pictures._pixels.planes import Floats, Numbers

DTYPES = {"F32": "<f4", "F16": "<f2", "BF16": "<u2"}
DEFAULTS: dict[str, Any] = {
    "num_attention_heads": 12,
    "layer_norm_eps": 1e-6,
    "hidden_act": "gelu_pytorch_tanh",
}
ACTIVATIONS = {"gelu_pytorch_tanh": "FastGelu", "gelu": "Gelu"}


class Weights:
    """The tensors of a safetensors file, by name."""

    def __init__(self, path: Path) -> None:
        with needs_extra("photos", "A model in safetensors"):
            from safetensors import safe_open

        # The library checks the file, but would copy each tensor that it is asked for.
        with explaining(path, "is not a safetensors file"), safe_open(path, "np"):
            data = np.asarray(np.memmap(path, np.uint8, "r"))
        length = int.from_bytes(data[:8].tobytes(), "little")
        self.tensors = json.loads(data[8 : 8 + length].tobytes())
        self.data = data[8 + length :]

    def get(self, name: str, rows: Numbers | None = None) -> Floats:
        """A tensor, or only some of its rows, as float32."""
        tensor = self.tensors[name]
        stored = self.data[slice(*tensor["data_offsets"])].view(DTYPES[tensor["dtype"]])
        values = stored.reshape(tensor["shape"])[... if rows is None else rows]
        if tensor["dtype"] == "BF16":
            values = (values.astype(np.uint32) << 16).view(np.float32)
        return np.require(values, np.float32, ["C", "A"])


class Tower(Graph):
    """One of the two transformers. Its input has a row for each patch or token."""

    def __init__(self, weights: Weights, prefix: str, config: dict[str, Any]) -> None:
        super().__init__()
        self.weights, self.prefix, self.config = weights, prefix, DEFAULTS | config
        self.positions = self.tensor("embeddings.position_embedding.weight")
        self.feed: dict[str, Floats] = {}

    def tensor(self, name: str) -> Floats:
        return self.weights.get(f"{self.prefix}.{name}")

    def parameters(self, layer: str) -> tuple[Floats, Floats]:
        return self.tensor(f"{layer}.weight"), self.tensor(f"{layer}.bias")

    def linear(self, x: str | Floats, weight: Floats, bias: Floats) -> str:
        name = f"weight{len(self.feed)}"
        self.feed[name] = weight.reshape(len(weight), -1)
        return self.step("Gemm", x, name, bias, transB=1)

    def dense(self, x: str, layer: str) -> str:
        return self.linear(x, *self.parameters(layer))

    def normalise(self, x: str, layer: str) -> str:
        epsilon = float(self.config["layer_norm_eps"])
        return self.step("LayerNormalization", x, *self.parameters(layer), epsilon=epsilon)

    def attend(self, queries: str, keys: str, values: str) -> str:
        width, heads = self.positions.shape[1], self.config["num_attention_heads"]

        def by_head(x: str, *order: int) -> str:
            split = self.step("Reshape", x, np.array([-1, heads, width // heads]))
            return self.step("Transpose", split, perm=order)

        scores = self.step("MatMul", by_head(queries, 1, 0, 2), by_head(keys, 1, 2, 0))
        shares = self.step("Softmax", self.step("Mul", scores, np.array(math.sqrt(heads / width))))
        mixed = self.step("MatMul", shares, by_head(values, 1, 0, 2))
        joined = self.step("Transpose", mixed, perm=(1, 0, 2))
        return self.step("Reshape", joined, np.array([-1, width]))

    def feed_forward(self, x: str, norm: str, layer: str) -> str:
        wide = self.dense(self.normalise(x, norm), f"{layer}.fc1")
        active = self.step(ACTIVATIONS[self.config["hidden_act"]], wide, domain="com.microsoft")
        return self.step("Add", x, self.dense(active, f"{layer}.fc2"))

    def encode(self, x: str) -> str:
        x, number = self.step("Add", x, self.positions), 0
        while f"{self.prefix}.encoder.layers.{number}.mlp.fc1.weight" in self.weights.tensors:
            layer, number = f"encoder.layers.{number}", number + 1
            normal = self.normalise(x, f"{layer}.layer_norm1")
            mixed = self.attend(*(self.dense(normal, f"{layer}.self_attn.{p}_proj") for p in "qkv"))
            x = self.step("Add", x, self.dense(mixed, f"{layer}.self_attn.out_proj"))
            x = self.feed_forward(x, f"{layer}.layer_norm2", f"{layer}.mlp")
        return x

    def pool(self, x: str) -> str:
        """One learned query attends to all the patches."""
        parts = (
            np.split(self.tensor(f"head.attention.in_proj_{p}"), 3) for p in ("weight", "bias")
        )
        sources = self.tensor("head.probe")[0], x, x
        mixed = self.attend(*map(self.linear, sources, *parts))
        pooled = self.dense(mixed, "head.attention.out_proj")
        return self.feed_forward(pooled, "head.layernorm", "head.mlp")

    def start(self, width: int, output: str) -> None:
        shapes = {name: weight.shape for name, weight in self.feed.items()}
        graph = self.serialise({"rows": (len(self.positions), width), **shapes}, output)
        self.session = start_session(graph)

    def run(self, rows: Floats) -> Floats:
        vector: Floats = self.session.run(None, {"rows": rows, **self.feed})[0][0]
        return vector / (np.linalg.norm(vector) or 1)


class Siglip:
    """Each encoder is assembled when it is first needed."""

    def __init__(self, path: Path, config: dict[str, Any]) -> None:
        if (kind := config.get("model_type")) != "siglip":
            raise ValueError(
                f"{path} is a model of type {kind!r}, and only SigLIP models of a fixed size are "
                "read from safetensors. 'optimum-cli export onnx' converts a CLIP or DINO model"
            )
        self.path, self.config, self.weights = path, config, Weights(path)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        with explaining(self.path, "is not the SigLIP model that its settings describe"):
            yield

    @cached_property
    def vision(self) -> Tower:
        tower = Tower(self.weights, "vision_model", self.config.get("vision_config") or {})
        x = tower.encode(tower.dense("rows", "embeddings.patch_embedding"))
        output = tower.pool(tower.normalise(x, "post_layernorm"))
        tower.start(3 * self.patch**2, output)
        return tower

    @cached_property
    def text(self) -> Tower:
        tower = Tower(self.weights, "text_model", self.config.get("text_config") or {})
        last = tower.step("Gather", tower.encode("rows"), np.array([-1]))
        output = tower.dense(tower.normalise(last, "final_layer_norm"), "head")
        tower.start(tower.positions.shape[1], output)
        return tower

    @property
    def patch(self) -> int:
        return int(self.shape_of("vision_model.embeddings.patch_embedding")[-1])

    def shape_of(self, layer: str) -> list[int]:
        with self.explaining():
            return list(self.weights.tensors[f"{layer}.weight"]["shape"])

    def of_pixels(self, pixels: Floats) -> Floats:
        side = self.patch
        down, across = (length // side for length in pixels.shape[2:])
        cells = pixels[0, :, : down * side, : across * side].reshape(3, down, side, across, side)
        with self.explaining():
            return self.vision.run(cells.transpose(1, 3, 0, 2, 4).reshape(down * across, -1))

    def of_tokens(self, ids: Numbers) -> Floats:
        with self.explaining():
            rows = self.weights.get("text_model.embeddings.token_embedding.weight", ids[0])
            return self.text.run(rows)

    def log_odds(self, cosines: Numbers) -> Numbers:
        """That a text is the caption of a picture, as the model was trained to judge."""
        with self.explaining():
            scale, bias = (self.weights.get(name).item() for name in ("logit_scale", "logit_bias"))
        return np.asarray(math.exp(scale) * cosines + bias)
