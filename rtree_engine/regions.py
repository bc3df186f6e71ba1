"""Regions: sets of items that every read operator takes as `where`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtree_engine._query.filters import boolean
from rtree_engine._query.filters.geometric import (
    BallConstraint,
    BoxConstraint,
    CellConstraint,
    Constraint,
)
from rtree_engine._query.filters.ids import IdSet
from rtree_engine._query.filters.predicate import EVERYWHERE, Predicate
from rtree_engine._storage.format.header import Header
from rtree_engine._storage.reader import Reader
from rtree_engine._validate import arguments

__all__ = ["Ball", "Box", "Cell", "IdIn", "IdNotIn", "Region"]

MAX_NESTING = 64


class Region:
    """The base of all regions. They never change; `a & b`, `a | b` and `~a` make new ones.

    A shape or a set of ids prepares itself on first use, so keep one that you use again.
    """

    _prepared: tuple[object, Predicate] | None = None
    _tests_values = False
    _nesting = 0

    def __and__(self, other: "Region") -> "Region":
        return _Intersection(self, other) if isinstance(other, Region) else NotImplemented

    def __or__(self, other: "Region") -> "Region":
        return _Union(self, other) if isinstance(other, Region) else NotImplemented

    def __invert__(self) -> "Region":
        return _Complement(self)

    def __bool__(self) -> bool:
        if self._tests_values:
            raise TypeError(
                "a test of an attribute is neither true nor false: combine tests with &, | and ~, "
                "each in parentheses, not with and, or, not, or a chain such as a <= Attr(x) <= b"
            )
        return True

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_prepared": None}

    def _prepare(self, reader: Reader) -> Predicate:
        raise TypeError("where must be a Box, Ball, Cell, IdIn, IdNotIn or a test of an Attr")


def prepare(where: Region | None, reader: Reader) -> Predicate:
    if where is None:
        return EVERYWHERE
    if not isinstance(where, Region):
        raise TypeError(f"where must be a region, such as a Box, not {type(where).__name__}")
    # A test of values looks pages up as it goes. If it kept what it had learnt, the pages that a
    # query touches would depend on the queries before it.
    if where._tests_values:
        return where._prepare(reader)
    header, prepared = reader.header, where._prepared
    kind = header.projection or header.dim
    if prepared is None or prepared[0] != kind:
        prepared = where._prepared = (kind, where._prepare(reader))
    return prepared[1]


def _one_deeper(nesting: int) -> int:
    if nesting >= MAX_NESTING:
        raise ValueError(f"regions may be nested at most {MAX_NESTING} deep")
    return nesting + 1


class _Combination(Region):
    _sign: str
    _members: tuple[Region, ...] = ()

    def __init__(self, *parts: Region) -> None:
        members: tuple[Region, ...] = ()
        nesting, tests_values = 0, False
        for part in parts:
            alike = type(part) is type(self)
            members += part._members if alike else (part,)  # type: ignore[attr-defined]
            nesting, tests_values = (
                max(nesting, part._nesting - alike),
                tests_values or part._tests_values,
            )
        self._members, self._nesting, self._tests_values = (
            members,
            _one_deeper(nesting),
            tests_values,
        )

    def __repr__(self) -> str:
        return f" {self._sign} ".join(map(_operand, self._members))


def _operand(region: Region) -> str:
    return f"({region!r})" if isinstance(region, _Combination) else repr(region)


class _Intersection(_Combination):
    _sign = "&"

    def _prepare(self, reader: Reader) -> Predicate:
        return boolean.intersection([prepare(part, reader) for part in self._members])


class _Union(_Combination):
    _sign = "|"

    def _prepare(self, reader: Reader) -> Predicate:
        return boolean.union([prepare(part, reader) for part in self._members])


class _Complement(Region):
    def __init__(self, inner: Region) -> None:
        self._inner, self._tests_values = inner, inner._tests_values
        self._nesting = _one_deeper(inner._nesting)

    def __repr__(self) -> str:
        return f"~{_operand(self._inner)}"

    def __invert__(self) -> Region:
        return self._inner

    def _prepare(self, reader: Reader) -> Predicate:
        return boolean.complement(reader, prepare(self._inner, reader))


class _Shape(Region):
    _dim: int

    def _constraint(self, header: Header) -> Constraint:
        raise NotImplementedError

    def _prepare(self, reader: Reader) -> Predicate:
        header = reader.header
        if self._dim != header.dim:
            raise ValueError(
                f"where has a {type(self).__name__} of {self._dim} dimensions, "
                f"and the index has {header.dim}"
            )
        return Predicate((self._constraint(header),))


def _vector(value: ArrayLike, name: str) -> NDArray[Any]:
    array = arguments.real_array(value, name)
    if array.ndim != 1 or not len(array):
        raise ValueError(f"{name} must have shape (dim,), not {array.shape}")
    return array


def _point(value: ArrayLike, name: str) -> NDArray[np.float32]:
    return arguments.coordinates(_vector(value, name), name).copy()


def _bound(value: ArrayLike, name: str) -> NDArray[np.float32]:
    bound = arguments.float32s(_vector(value, name)).copy()
    if np.isnan(bound).any():
        raise ValueError(f"{name} has NaN at position {np.isnan(bound).argmax()}")
    return bound


class Box(_Shape):
    """The items with `low <= x <= high` in every dimension. Bounds may be infinite."""

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        self._low, self._high = _bound(low, "low"), _bound(high, "high")
        self._dim = len(self._low)
        if len(self._high) != self._dim:
            raise ValueError(f"low has {self._dim} dimensions and high has {len(self._high)}")
        if (self._low > self._high).any():
            raise ValueError(f"low is above high at position {(self._low > self._high).argmax()}")

    def __repr__(self) -> str:
        return f"Box({self._low}, {self._high})"

    def _constraint(self, header: Header) -> Constraint:
        return BoxConstraint(header, self._low, self._high)


class Ball(_Shape):
    """The items within Euclidean distance `radius` of `center`."""

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self._center = _point(center, "center")
        self._dim = len(self._center)
        size = arguments.real_array(radius, "radius")
        if size.ndim or not size >= 0:
            raise ValueError(f"radius must be one number, zero or more, not {radius!r}")
        # Rounded up only: a distance that knn gave, and a stored coordinate, both stay within it.
        self._radius = max(float(size), float(arguments.float32s(size.reshape(1))[0]))

    def __repr__(self) -> str:
        return f"Ball({self._center}, {self._radius})"

    def _constraint(self, header: Header) -> Constraint:
        return BallConstraint(header, self._center, self._radius)


class Cell(_Shape):
    """The Voronoi cell of `site`: the items no farther from it than from any row of `rivals`.

    Distances are Euclidean, with optional per-dimension `weights` as in `knn`.
    """

    def __init__(
        self, site: ArrayLike, rivals: ArrayLike, weights: ArrayLike | None = None
    ) -> None:
        self._site = _point(site, "site")
        self._dim = len(self._site)
        self._rivals = np.atleast_2d(arguments.points(rivals, "rivals", self._dim)).copy()
        self._weights = (
            None if weights is None else arguments.amounts(weights, "weights", self._dim)
        )

    def __repr__(self) -> str:
        return f"Cell({self._site}, <{len(self._rivals)} rivals>)"

    def _constraint(self, header: Header) -> Constraint:
        return CellConstraint(header, self._site, self._rivals, self._weights)


class _IdFilter(Region):
    def __init__(self, ids: arguments.Ids) -> None:
        ordered = np.sort(arguments.ids(ids))
        self._ids = np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._ids})"


class IdIn(_IdFilter):
    """The items with these ids. An id that is not in the index matches nothing."""

    def _prepare(self, reader: Reader) -> Predicate:
        return Predicate((), IdSet(self._ids))


class IdNotIn(_IdFilter):
    """All items but those with these ids."""

    def _prepare(self, reader: Reader) -> Predicate:
        return Predicate((), None, IdSet(self._ids))
