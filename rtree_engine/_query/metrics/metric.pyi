import numpy as np
from numpy.typing import NDArray

KINDS: dict[str, int]

class Metric:
    def __init__(
        self,
        name: str,
        weights: NDArray[np.float64] | None = None,
        factor: NDArray[np.float64] | None = None,
        nearest_of_any: bool = False,
        point_weights: NDArray[np.float64] | None = None,
    ) -> None: ...
