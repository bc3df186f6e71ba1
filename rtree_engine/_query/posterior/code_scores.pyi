from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rtree_engine._query.posterior.scores import LogPosterior, Prepared
from rtree_engine._storage.reader import Reader

def update_by_codes(
    posterior: LogPosterior,
    reader: Reader,
    answers: Sequence[Prepared],
    ranks_by_slot: NDArray[np.int64],
    exact_above: float,
) -> None: ...
