"""Starting ONNX Runtime the one way that every encoder uses it."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rtree_engine._support.extras import needs_extra
from rtree_engine.pictures._pixels.planes import Numbers

FEATURE = "A learned model"


def start_session(model: bytes | str, weights: Mapping[str, Numbers] | None = None) -> Any:
    """A session on one thread, since pictures are already shared among a process a core.

    `weights` stand for the tensors of those names that the graph keeps in other files.
    """
    # Otherwise the import itself starts a database of usage events in the user's cache folder.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    with needs_extra("learned", FEATURE):
        import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # failures are raised as well
    if weights:
        values = list(map(onnxruntime.OrtValue.ortvalue_from_numpy, weights.values()))
        options.add_external_initializers(list(weights), values)
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


@contextmanager
def explaining(path: Path, fault: str) -> Iterator[None]:
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # ONNX Runtime's errors share no other base
        raise ValueError(f"{path} {fault}: {' '.join(str(error).split())}") from error
