import numpy as np
from numpy.typing import NDArray

from rtree_engine._tree.bulk.shape import Plan

def widest_axis(keys: NDArray[np.float32]) -> int: ...
def order_rows(
    keys: NDArray[np.float32], plan: Plan, level: int, start: int, stop: int
) -> NDArray[np.uint32]: ...
