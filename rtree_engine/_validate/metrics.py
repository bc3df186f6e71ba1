"""Validates metrics, and the weights and radii that go with them."""

import reprlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtree_engine._query.metrics.metric import KINDS, Metric
from rtree_engine._validate import arguments
from rtree_engine._validate.arguments import MAX_WEIGHT

_PLAIN = {name: Metric(name) for name in KINDS}


def metric(
    name: str,
    weights: ArrayLike | None,
    dim: int,
    nearest_of_any: bool = False,
    point_weights: NDArray[np.float64] | None = None,
) -> Metric:
    if not isinstance(name, str) or name not in _PLAIN:
        raise ValueError(f"metric must be 'l2', 'l1', 'cosine' or 'dot', not {name!r}")
    if weights is None and point_weights is None and not nearest_of_any:
        return _PLAIN[name]
    diagonal = factor = None
    if weights is not None:
        if name in ("cosine", "dot"):
            raise ValueError(f"weights go with metric='l2' or 'l1', not with {name!r}")
        array = arguments.real_array(weights, "weights")
        if array.ndim != 2:
            diagonal = arguments.amounts(array, "weights", dim)
        elif name == "l1":
            raise ValueError("weights may be a matrix only with metric='l2'")
        else:
            diagonal, factor = _factored(array.astype(np.float64), dim)
    return Metric(name, diagonal, factor, nearest_of_any, point_weights)


def radius(value: float, metric_name: str) -> float:
    if type(value) is float and value >= 0:
        return value
    array = arguments.real_array(value, "radius")
    if array.ndim or array.dtype == bool:
        raise TypeError(f"radius must be one number, not {reprlib.repr(value)}")
    if np.isnan(array):
        raise ValueError("radius must be a number, not NaN")
    if array < 0 and metric_name != "dot":
        raise ValueError(f"radius must be at least 0 with metric={metric_name!r}, not {value}")
    return float(array)


def _factored(
    matrix: NDArray[np.float64], dim: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Per-dimension weights that never overstate the matrix's distance, and its Cholesky factor."""
    if matrix.shape != (dim, dim):
        raise ValueError(f"weights must have shape ({dim},) or ({dim}, {dim}), not {matrix.shape}")
    if not (np.abs(matrix) <= MAX_WEIGHT).all():
        row = np.argwhere(~(np.abs(matrix) <= MAX_WEIGHT))[0][0]
        raise ValueError(f"weights has a value in row {row} that is NaN or over {MAX_WEIGHT:g}")
    if np.abs(matrix - matrix.T).max() > 1e-4 * np.abs(matrix).max():
        raise ValueError("weights must be a symmetric matrix")
    matrix = (matrix + matrix.T) / 2
    try:
        factor = np.linalg.cholesky(matrix).T.astype(np.float64)
    except np.linalg.LinAlgError:
        raise ValueError("weights must be a positive definite matrix") from None
    diagonal = np.diag(matrix)
    root = np.sqrt(diagonal)
    least = np.linalg.eigvalsh(matrix / root / root[:, None])[0] - 1e-13 * dim
    return diagonal * max(float(least), 0.0), factor
