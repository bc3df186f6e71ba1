"""Starting ONNX Runtime the one way that every encoder uses it."""

import os
from typing import Any

from rtree_engine._extras import needs_extra

FEATURE = "A learned model"


def start_session(model: bytes | str) -> Any:
    """A session on one thread, since pictures are already shared among a process a core."""
    # Otherwise the import itself starts a database of usage events in the user's cache folder.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    with needs_extra("learned", FEATURE):
        import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # failures are raised as well
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
