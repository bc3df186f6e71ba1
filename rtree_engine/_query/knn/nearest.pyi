import numpy as np
from numpy.typing import NDArray

from rtree_engine._query.filters.predicate import Predicate
from rtree_engine._query.knn.answers import Answers
from rtree_engine._query.metrics.metric import Metric
from rtree_engine._query.plan import Choice
from rtree_engine._storage.reader import Reader

Results = tuple[NDArray[np.float64], NDArray[np.int64]]

def plan_for(
    reader: Reader,
    where: Predicate,
    metric: Metric,
    k: int,
    point_count: int = 1,
    radius: float = ...,
    queries: int = 1,
    forced: str | None = None,
) -> Choice: ...

class Nearest:
    def __init__(
        self,
        reader: Reader,
        where: Predicate,
        metric: Metric,
        k: int,
        choice: Choice | None = None,
        point_count: int = 1,
        radius: float = ...,
    ) -> None: ...
    def skip_through(self, distance: float, item: int) -> None: ...
    def one(self, points: NDArray[np.float32]) -> Results: ...
    def without_codes(self, points: NDArray[np.float32]) -> Results | None: ...
    def by_codes(self, point: NDArray[np.float32], part: int, parts: int) -> Results: ...
    def cost_of_trial(self, point: NDArray[np.float32]) -> tuple[float, float]: ...
    def fill(
        self, queries: NDArray[np.float32], rows: NDArray[np.intp], answers: Answers
    ) -> None: ...
    def find_homes(
        self, queries: NDArray[np.float32], rows: NDArray[np.intp], ranks: NDArray[np.int64]
    ) -> None: ...
