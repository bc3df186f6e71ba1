"""Short keys for wide vectors: the leading principal components, then the remainder's length.

The distance between two keys never exceeds the distance between their vectors, whatever the
basis, so long as it is orthonormal. A better fit only prunes more.
"""

from typing import Self

import numpy as np
from numpy.typing import NDArray

#: Vectors of up to this many dimensions are their own keys.
NARROW_LIMIT = 64

#: A key is off by at most this share of its vector's distance from the mean.
KEY_ERROR = 4e-6

_POWER_STEPS = 4
_SAMPLE_VALUES = 1 << 22


def key_width(dim: int) -> int:
    if dim <= NARROW_LIMIT:
        return dim
    return 32 if dim < 256 else 48


def sample_rows(count: int, dim: int) -> NDArray[np.intp]:
    """The ascending rows, out of `count`, to fit a basis on."""
    size = min(count, max(512, min(8192, _SAMPLE_VALUES // dim)))
    return np.sort(np.random.default_rng(0).choice(count, size, replace=False))


class Projection:
    """A mean and orthonormal axes, one fewer than a key has numbers."""

    def __init__(self, mean: NDArray[np.float64], axes: NDArray[np.float64]) -> None:
        self.mean = np.ascontiguousarray(mean)
        self.axes = np.ascontiguousarray(axes)

    @classmethod
    def fit(cls, sample: NDArray[np.float32], width: int) -> Self:
        """Find the sample's principal axes by subspace iteration; any sample will do, even none."""
        dim = sample.shape[1]
        mean = sample.mean(axis=0, dtype=np.float64) if len(sample) else np.zeros(dim)
        centred = sample - mean
        centred /= np.abs(centred).max(initial=0.0) or 1.0
        span = np.random.default_rng(0).standard_normal((dim, min(dim, width + 15)))
        for _ in range(_POWER_STEPS):
            span = np.linalg.qr(centred.T @ (centred @ span))[0]
        scores = centred @ span
        rotation = np.linalg.eigh(scores.T @ scores)[1][:, ::-1]
        return cls(mean, np.linalg.qr(span @ rotation[:, : width - 1])[0].T)

    @classmethod
    def from_bytes(cls, data: bytes, dim: int) -> Self:
        rows = np.frombuffer(data, "<f8").reshape(-1, dim)
        return cls(rows[0], rows[1:])

    def to_bytes(self) -> bytes:
        return np.vstack([self.mean, self.axes]).astype("<f8").tobytes()

    def keys(self, vectors: NDArray[np.float32]) -> NDArray[np.float32]:
        centred = vectors - self.mean
        leading = centred @ self.axes.T
        rest = np.einsum("ij,ij->i", centred, centred) - np.einsum("ij,ij->i", leading, leading)
        keys = np.empty((len(vectors), len(self.axes) + 1), np.float32)
        keys[:, :-1] = leading
        keys[:, -1] = np.sqrt(np.maximum(rest, 0.0))
        return keys
