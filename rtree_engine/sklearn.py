"""The index as a scikit-learn transformer, for estimators that take `metric="precomputed"`."""

import os
import shutil
import tempfile
import weakref
from collections import OrderedDict
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtree_engine._support.cores import MAX_WORKERS
from rtree_engine._support.extras import needs_extra
from rtree_engine.index import Index

with needs_extra("sklearn", "NeighborsTransformer"):
    from joblib import effective_n_jobs
    from sklearn.neighbors import KNeighborsTransformer
    from sklearn.utils._param_validation import Interval, StrOptions
    from sklearn.utils.validation import check_is_fitted, check_scalar, validate_data

__all__ = ["NeighborsTransformer"]

_METRICS = {
    "euclidean": "l2",
    "l2": "l2",
    "manhattan": "l1",
    "cityblock": "l1",
    "l1": "l1",
    "cosine": "cosine",
}
_MINKOWSKI = {1: "manhattan", 2: "euclidean"}
_FLOATS = [np.float64, np.float32]

# An open index takes several file descriptors, so only those that were last used stay open.
_MOST_OPEN = 8
_open_indexes: OrderedDict[str, Index] = OrderedDict()


class NeighborsTransformer(KNeighborsTransformer):  # type: ignore[misc]
    """Turns dense rows into the sparse graph of their exact nearest neighbours among those fitted.

    It stands in for `KNeighborsTransformer`. `metric` is "euclidean", "manhattan", "cosine", or
    "minkowski" with a `p` of 1 or 2. The fitted rows are kept as float32, in an index in the
    temporary folder that is removed with this object. A pickle holds the rows themselves.
    `algorithm` and `leaf_size` are accepted and have no effect: the neighbours are exact anyway.
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "mode": [StrOptions({"distance", "connectivity"})],
        "n_neighbors": [Interval(Integral, 1, None, closed="left")],
        "metric": [StrOptions({"minkowski", *_METRICS})],
        "p": [Interval(Real, 0, None, closed="right"), None],
        "n_jobs": [Integral, None],
        "algorithm": [StrOptions({"auto", "ball_tree", "kd_tree", "brute"})],
        "leaf_size": [Interval(Integral, 1, None, closed="left")],
        "metric_params": [None],
    }
    # For pickles that were made before these were parameters.
    algorithm, leaf_size, metric_params = "auto", 30, None

    def __init__(
        self,
        *,
        mode: str = "distance",
        n_neighbors: int = 5,
        metric: str = "minkowski",
        p: int = 2,
        n_jobs: int | None = None,
        algorithm: str = "auto",
        leaf_size: int = 30,
        metric_params: None = None,
    ) -> None:
        self.mode = mode
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.p = p
        self.n_jobs = n_jobs
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.metric_params = metric_params

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = False
        return tags

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Index the rows of `X`. `y` is ignored."""
        self._validate_params()
        if self.metric == "minkowski" and self.p not in _MINKOWSKI:
            raise ValueError(f"p must be 1 or 2 with metric='minkowski', not {self.p}")
        rows = validate_data(self, X, dtype=_FLOATS)
        metric = _MINKOWSKI[self.p] if self.metric == "minkowski" else self.metric
        # Rounding to float32 would merge values that lie far from zero, such as timestamps.
        origin = _middle(rows) if rows.dtype == np.float64 and metric != "cosine" else None
        self._fitted = _TemporaryIndex(rows if origin is None else rows - origin)
        self._origin, self.effective_metric_ = origin, metric
        self.n_samples_fit_ = self._n_features_out = len(rows)
        return self

    def kneighbors(
        self,
        X: ArrayLike | None = None,
        n_neighbors: int | None = None,
        return_distance: bool = True,
    ) -> tuple[NDArray[np.float64], NDArray[np.int64]] | NDArray[np.int64]:
        """The distances to each row's nearest fitted rows, and their positions.

        Without `X` the fitted rows are the queries, and none counts as its own neighbour.
        """
        check_is_fitted(self)
        wanted = self.n_neighbors if n_neighbors is None else n_neighbors
        k = check_scalar(wanted, "n_neighbors", Integral, min_val=1) + (X is None)
        if k > self.n_samples_fit_:
            raise ValueError(
                f"{k} neighbours are needed, counting a row's own place where it has one, but "
                f"n_samples_fit = {self.n_samples_fit_}: lower n_neighbors"
            )
        distances, ids = self._fitted.index.knn(
            self._queries(X),
            k,
            metric=_METRICS[self.effective_metric_],
            workers=min(effective_n_jobs(self.n_jobs), MAX_WORKERS),
        )
        if X is None:
            others = ids != np.arange(len(ids))[:, None]
            others[others.all(axis=1), -1] = False  # its duplicates have crowded the row out
            distances, ids = distances[others].reshape(-1, k - 1), ids[others].reshape(-1, k - 1)
        return (distances, ids) if return_distance else ids

    def _queries(self, X: ArrayLike | None) -> Any:
        if X is None:
            return self._fitted.rows()
        rows = validate_data(self, X, dtype=_FLOATS, reset=False)
        return rows if self._origin is None else rows - self._origin


def _middle(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """A typical value of each column. It is one that occurs, so whole numbers stay whole."""
    sample = np.sort(rows[:: len(rows) // 1000 + 1], axis=0)
    return np.array(sample[len(sample) // 2])


class _TemporaryIndex:
    """An index that lasts as long as this object. A copy builds one of its own."""

    def __init__(self, rows: NDArray[Any]) -> None:
        self._folder = tempfile.mkdtemp(prefix="rtree-engine-")
        weakref.finalize(self, _remove, self._folder, os.getpid())
        self._keep_open(Index.build(self._folder, rows))

    @property
    def index(self) -> Index:
        index = _open_indexes.pop(self._folder, None)
        return self._keep_open(Index.open(self._folder) if index is None else index)

    def _keep_open(self, index: Index) -> Index:
        """One that is let go closes once no thread is using it. A lock could block a finalizer."""
        _open_indexes[self._folder] = index
        with suppress(KeyError):
            while len(_open_indexes) > _MOST_OPEN:
                _open_indexes.popitem(last=False)
        return index

    def __reduce__(self) -> tuple[type[Self], tuple[NDArray[np.float32]]]:
        return type(self), (self.rows(),)

    def rows(self) -> NDArray[np.float32]:
        return self.index.get(range(len(self.index)))


def _remove(folder: str, owner: int) -> None:
    _open_indexes.pop(folder, None)
    if os.getpid() == owner:  # a forked child only borrows it
        shutil.rmtree(folder, ignore_errors=True)
