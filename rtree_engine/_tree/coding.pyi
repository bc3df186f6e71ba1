from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rtree_engine._storage.format.header import Header

class CodePacker:
    def __init__(self, header: Header, put: Callable[[bytes, bytes], None]) -> None: ...
    def add(self, vectors: NDArray[np.float32], ids: NDArray[np.int64]) -> None: ...
    def finish(self) -> None: ...
