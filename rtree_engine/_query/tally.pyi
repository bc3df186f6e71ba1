from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rtree_engine._storage.reader import Reader

_Floats: TypeAlias = NDArray[np.float32]

class Tally:
    log_mass: _Floats
    weighed: NDArray[np.uint32]
    scores: _Floats
    def __init__(
        self,
        log_mass: _Floats,
        start: _Floats,
        users: _Floats | None = None,
        floors: tuple[float, float] = ...,
    ) -> None: ...
    def sweep(
        self,
        reader: Reader,
        answers: Sequence[tuple[_Floats, _Floats | None, int, int, float]],
        exact_above: float,
    ) -> None: ...
    def catch_up(
        self,
        reader: Reader,
        answers: Sequence[tuple[_Floats, _Floats | None, int, int, float]],
        bar: float,
        ties: float,
        phase: float,
        give_up: float,
    ) -> NDArray[np.int64]: ...
