import numpy as np
from numpy.typing import NDArray

from rtree_engine._query.answers import Answers
from rtree_engine._query.metric import Metric
from rtree_engine._query.where import Where
from rtree_engine._storage.reader import Reader

Results = tuple[NDArray[np.float64], NDArray[np.int64]]

class Nearest:
    def __init__(
        self,
        reader: Reader,
        where: Where,
        metric: Metric,
        k: int,
        point_count: int = 1,
        radius: float = ...,
    ) -> None: ...
    def skip_through(self, distance: float, item: int) -> None: ...
    def one(self, points: NDArray[np.float32]) -> Results: ...
    def by_tree(self, points: NDArray[np.float32]) -> Results | None: ...
    def by_codes(self, point: NDArray[np.float32], part: int, parts: int) -> Results: ...
    @property
    def expects_to_scan(self) -> bool: ...
    def fill(
        self, queries: NDArray[np.float32], rows: NDArray[np.intp], answers: Answers
    ) -> None: ...
    def find_homes(
        self, queries: NDArray[np.float32], rows: NDArray[np.intp], ranks: NDArray[np.int64]
    ) -> None: ...
