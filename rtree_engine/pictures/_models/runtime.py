"""Starting ONNX Runtime the one way that every encoder uses it."""

from typing import Any

from rtree_engine._extras import needs_extra

FEATURE = "A learned model"


def start_session(model: bytes | str) -> Any:
    """A session on one thread, since pictures are already shared among a process a core."""
    with needs_extra("learned", FEATURE):
        import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # failures are raised as well
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
