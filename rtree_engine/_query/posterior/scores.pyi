from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rtree_engine._storage.reader import Reader

_Floats: TypeAlias = NDArray[np.float32]
Prepared: TypeAlias = tuple[_Floats, _Floats | None, int, int, float]

class LogPosterior:
    log_mass: _Floats
    weighed: NDArray[np.uint32]
    scores: NDArray[np.int16]
    def __init__(
        self,
        log_mass: _Floats,
        start: _Floats,
        users: _Floats | None = None,
        floors: tuple[float, float] = ...,
    ) -> None: ...
    def guess(self, reader: Reader, answers: Sequence[Prepared], ceiling: float) -> None: ...
    def catch_up(
        self,
        reader: Reader,
        answers: Sequence[Prepared],
        bar: float,
        ties: float,
        phase: float,
        give_up: float,
    ) -> NDArray[np.int64]: ...
