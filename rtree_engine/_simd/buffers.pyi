import numpy as np
from numpy.typing import NDArray

class IntSet:
    def __init__(self, keys: NDArray[np.int64] | None = None) -> None: ...
