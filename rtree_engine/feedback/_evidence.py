"""What a posterior is made from: a model of the user, and their answers. All of it pickles."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtree_engine._query.posterior.display import padded
from rtree_engine._validate import arguments

Floats: TypeAlias = NDArray[np.float32]
Prepared: TypeAlias = tuple[Floats, Floats | None, int, int, float]

# Below this extent, the squares of distances come near the end of float32's range.
TINY = 1e-9


@dataclass(frozen=True)
class TargetModel:
    """Someone who wants one item, as a mixture of `users`: (sharpness, lapse, steady, prior).

    Each picks a choice in proportion to its l2 distance to the power -sharpness, except in a
    lapse, when all are alike. One who is steady misjudges an item in the same way every time.
    """

    users: tuple[tuple[float, float, bool, float], ...]

    def __post_init__(self) -> None:
        if not self.users or not all(
            0 < sharpness <= 1e6 and 1e-6 <= lapse <= 1 and 1e-30 <= prior <= 1
            for sharpness, lapse, _, prior in self.users
        ):
            raise ValueError(
                "users must be one or more of (a sharpness up to 1e6, a lapse from 1e-6 to 1, "
                "steady, a prior up to 1), all positive"
            )


@dataclass(frozen=True)
class CategoryModel:
    """Someone who wants any item of a kind. `search.AnswerModel` explains the floors."""

    prior_odds: float
    floor: float
    negative_floor: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 1e-6 <= value <= 1:
                raise ValueError(f"{name} must be from 1e-6 to 1, not {value}")


class Evidence:
    """One round: the `ids` and `vectors` of its choices, of which the first `picks` were picked.

    `carried` is the id of a choice that was the first pick of the last round that had one.
    `weights` are the dimensions'. `reach` is the distance past which nothing counts as close,
    needed for a category and for a round with no picks; without it, such a round says nothing.
    """

    def __init__(
        self,
        ids: arguments.Ids,
        vectors: ArrayLike,
        picks: int,
        *,
        carried: int | None = None,
        weights: ArrayLike | None = None,
        reach: float | None = None,
    ) -> None:
        self._ids = arguments.ids(ids).copy()
        points = np.atleast_2d(arguments.points(vectors, "vectors", None))
        if len(points) != len(self._ids):
            raise ValueError(f"there are {len(self._ids)} ids, but {len(points)} vectors")
        if carried is not None and carried not in self._ids:
            raise ValueError(f"carried is {carried}, which is not one of the ids")
        if reach is not None and not reach > 0:
            raise ValueError(f"reach must be positive, not {reach}")
        self._points, self._dim, self._reach = padded(points), points.shape[1], reach
        self._picks = arguments.integer(picks, "picks", 0, len(points))
        self._carried = -1 if carried is None else self._ids.tolist().index(carried)
        self._weights = checked_weights(weights, self._dim)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Evidence) and all(
            np.array_equal(value, getattr(other, name)) for name, value in vars(self).items()
        )

    def __hash__(self) -> int:
        return hash(self._ids.tobytes())

    def _prepared(self, dim: int, l1: bool) -> Prepared | None:
        """As the log-posterior takes it, or None if the round only rules its choices out."""
        if self._dim != dim:
            raise ValueError(f"the evidence has {self._dim} dimensions, and the index {dim}")
        if self._picks == len(self._ids) or (self._reach is None and (l1 or not self._picks)):
            return None
        weights, reach = self._weights, self._reach or 0.0
        if not l1:
            axes = np.ones(dim, np.float32) if weights is None else weights
            extent = float((np.ptp(self._points[:, :dim], axis=0) * np.sqrt(axes)).max())
            if 0 < extent < TINY:
                zoom = min(1 / extent, 1e19)
                weights, reach = axes * np.float32(zoom**2), reach * zoom
        weights = None if weights is None else padded(weights)
        return self._points, weights, self._picks, self._carried, max(reach, 1e-37)


def checked_weights(weights: ArrayLike | None, dim: int) -> Floats | None:
    if weights is None:
        return None
    given = arguments.amounts(weights, "weights", dim)
    if given.max() > 1:
        raise ValueError(f"weights must be scaled to at most 1, not {given.max()}")
    return given.astype(np.float32)
