import numpy as np
from numpy.typing import NDArray

class IdSet:
    def __init__(self, ids: NDArray[np.int64]) -> None: ...
    @property
    def ids(self) -> NDArray[np.int64]: ...
