import numpy as np
from numpy.typing import NDArray

from rtree_engine._storage.format.header import Header

class Constraint: ...

class BallConstraint(Constraint):
    def __init__(self, header: Header, center: NDArray[np.float32], radius: float) -> None: ...

class BoxConstraint(Constraint):
    def __init__(
        self, header: Header, low: NDArray[np.float32], high: NDArray[np.float32]
    ) -> None: ...

class CellConstraint(Constraint):
    def __init__(
        self,
        header: Header,
        site: NDArray[np.float32],
        rivals: NDArray[np.float32],
        weights: NDArray[np.float64] | None,
    ) -> None: ...
