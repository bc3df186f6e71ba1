import numpy as np
from numpy.typing import NDArray

from rtree_engine._storage.reader import Reader

def take_slots(reader: Reader, ids: NDArray[np.int64]) -> NDArray[np.uint32]: ...
def release_slots(reader: Reader, slots: NDArray[np.uint32]) -> None: ...
