import numpy as np
from numpy.typing import NDArray

from rtree_engine._query.filters.predicate import Predicate
from rtree_engine._storage.reader import Reader

def sample_ranks(
    reader: Reader, where: Predicate, k: int, seed: int, spread: bool
) -> NDArray[np.int64]: ...
def sample_ids(
    reader: Reader, where: Predicate, k: int, seed: int, spread: bool
) -> NDArray[np.int64]: ...
