from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float32]

def padded(vectors: Floats) -> Floats: ...
def cross_distances(points: Floats, vectors: Floats, l1: bool) -> Floats: ...
def improve(
    appeal: Floats,
    mass: Floats,
    own_mass: Floats,
    reward: Floats,
    screen: NDArray[np.intp],
    free_slots: int,
    steps: int,
) -> None: ...
