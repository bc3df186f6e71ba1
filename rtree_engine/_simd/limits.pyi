from typing import TypeGuard

import numpy as np
from numpy.typing import NDArray

MAX_COORDINATE: float

def is_ready(value: object, dim: int) -> TypeGuard[NDArray[np.float32]]: ...
def all_in_range(values: NDArray[np.float32]) -> bool: ...
