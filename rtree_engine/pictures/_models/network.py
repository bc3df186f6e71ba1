"""Running a user's ONNX graph, whatever its exporter called the inputs and outputs."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from rtree_engine.pictures._models.runtime import explaining, start_session
from rtree_engine.pictures._pixels.planes import Floats, Numbers

ROLES = {
    **dict.fromkeys(("pixel_values", "image", "images", "input"), "pixels"),
    **dict.fromkeys(("input_ids", "text"), "ids"),
    "attention_mask": "mask",
}
DTYPES = {"float": "f4", "float16": "f2", "double": "f8", "int32": "i4", "int64": "i8", "bool": "?"}
POOLED = ("embedding", "embeddings", "sentence_embedding", "pooler_output")
TOKENS = "last_hidden_state"


class Network:
    """One graph. It may hold both encoders, and then the idle one is given blank input."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with explaining(path, "is not an ONNX model that can be loaded"):
            self.weights = weights_beside(path)
            self.session = start_session(str(path), self.weights)
        self.inputs: dict[str, Any] = {}
        for each in self.session.get_inputs():
            role = ROLES.get(each.name, "pixels" if len(each.shape) == 4 else "")
            if not role or each.type[7:-1] not in DTYPES:
                raise ValueError(
                    f"{path} takes the input {each.name!r}, a {each.type}, which is unknown in "
                    "CLIP, SigLIP and DINO encoders"
                )
            self.inputs[role] = each

    @property
    def fixed_length(self) -> int | None:
        """The number of tokens that the graph takes, unless it takes any."""
        length = self.inputs["ids"].shape[-1] if "ids" in self.inputs else None
        return length if isinstance(length, int) else None

    def embed(self, preferred: tuple[str, ...], **given: Numbers) -> Floats:
        """The unit vector in the first of the `preferred` outputs, or else in the likeliest."""
        blank = np.ones((1, self.fixed_length or 2))
        arrays = {"ids": blank, "mask": blank, **given}
        names = [each.name for each in self.session.get_outputs()]
        output = next((name for name in (*preferred, *POOLED, TOKENS) if name in names), names[0])
        feed = {
            each.name: arrays[role].astype(DTYPES[each.type[7:-1]])
            for role, each in self.inputs.items()
        }
        with explaining(self.path, "does not take what the model's own settings prepare"):
            values = self.session.run([output], feed)[0][0].astype(np.float32)
        if values.ndim == 2:  # a row for each token, of which the first sums up the picture
            values = values[0]
        vector: Floats = values.reshape(len(values), -1).mean(axis=1)
        return vector / (np.linalg.norm(vector) or 1)


def weights_beside(graph: Path) -> dict[str, Numbers]:
    """The tensors that a graph keeps in other files, if those are links.

    The hub's cache is made of links, and some versions of ONNX Runtime refuse to follow them.
    """
    if not any(path.is_symlink() for path in graph.parent.iterdir() if path != graph):
        return {}
    import onnx

    tensors = {}
    for tensor in onnx.load(graph, load_external_data=False).graph.initializer:
        place = {entry.key: entry.value for entry in tensor.external_data}
        if (name := place.get("location")) and name == Path(name).name:
            dtype = onnx.helper.tensor_dtype_to_np_dtype(tensor.data_type)
            count, offset = math.prod(tensor.dims), int(place.get("offset", 0))
            stored = np.memmap(graph.with_name(name), dtype, "r", offset, count)
            tensors[tensor.name] = np.asarray(stored).reshape(tensor.dims)
    return tensors
