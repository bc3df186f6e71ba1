import numpy as np
from numpy.typing import NDArray

from rtree_engine._storage.reader import Reader

def ranks_by_slot(reader: Reader) -> NDArray[np.int64]: ...
def leaf_centres(reader: Reader) -> tuple[NDArray[np.float32], NDArray[np.uint32]]: ...
