"""Reading a PyTorch checkpoint of the original, unzipped format, without PyTorch.

The file is five pickles, then each storage's length and numbers. A pickle may call whatever it
names, so every name is answered here with a stand-in that only holds data.
"""

import io
import pickle
from collections import OrderedDict
from typing import Any, NamedTuple

import numpy as np

from rtree_engine.pictures._pixels.planes import Numbers


class Tensor(NamedTuple):
    """A view of a storage. Offset and strides count numbers, not bytes."""

    storage: str
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]

    def within(self, numbers: Numbers) -> Numbers:
        strides = [stride * numbers.itemsize for stride in self.strides]
        return np.ndarray(self.shape, numbers.dtype, numbers[self.offset :], strides=strides)


STAND_INS = {
    ("collections", "OrderedDict"): OrderedDict,
    ("torch", "FloatStorage"): np.dtype("<f4"),
    ("torch", "LongStorage"): np.dtype("<i8"),
    ("torch._utils", "_rebuild_tensor_v2"): lambda *fields: Tensor(*fields[:4]),
}


class DataUnpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.dtypes: dict[str, np.dtype[Any]] = {}

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in STAND_INS:
            raise pickle.UnpicklingError(f"the checkpoint asks to run {module}.{name}")
        return STAND_INS[module, name]

    def persistent_load(self, reference: Any) -> str:
        _, dtype, storage, *_ = reference
        self.dtypes[storage] = dtype
        return str(storage)


def read_checkpoint(data: bytes) -> dict[str, Numbers]:
    """The arrays of a saved `state_dict`, by name."""
    file = io.BytesIO(data)
    for _ in ("magic number", "version", "sizes of types"):
        DataUnpickler(file).load()
    reader = DataUnpickler(file)
    tensors: dict[str, Tensor] = reader.load()
    storages = {}
    for storage in DataUnpickler(file).load():
        dtype, count = reader.dtypes[storage], int.from_bytes(file.read(8), "little")
        storages[storage] = np.frombuffer(file.read(count * dtype.itemsize), dtype)
    return {name: tensor.within(storages[tensor.storage]) for name, tensor in tensors.items()}
