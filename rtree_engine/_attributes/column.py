"""One attribute's values for a run of items, in the form in which they are stored and ordered."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rtree_engine._attributes.entries import (
    BOOLEAN,
    FLOAT,
    INTEGER,
    LIST,
    TEXT,
    TIMESTAMP,
    UTC_TIMESTAMP,
)
from rtree_engine._storage.format.records import decode_text
from rtree_engine.errors import CorruptIndexError

#: By kind.
TYPE_NAMES = ("empty", "integer", "float", "boolean", "timestamp", "timestamp", "text", "list")
HOLDINGS = (
    "nothing",
    "integers",
    "floats",
    "booleans",
    "timestamps",
    "timestamps",
    "text",
    "lists of text",
)

#: Neither byte occurs in UTF-8.
SEPARATOR, EMPTY_LIST = b"\xff", b"\xf5"

_SIGN = np.uint64(1 << 63)
_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)


def microseconds(moment: date) -> int:
    """Since 1970. A moment without a time zone counts as UTC, and a day as its midnight."""
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    epoch = _EPOCH if moment.utcoffset() is None else _EPOCH.replace(tzinfo=UTC)
    return (moment - epoch) // _MICROSECOND


EARLIEST, LATEST = microseconds(datetime.min), microseconds(datetime.max)


@dataclass(frozen=True)
class Column:
    """A number's word sorts as the number does. The word of a text or list is its place in `texts`.

    Words mean nothing where `present` is false. Where `given` is false, an item keeps its value.
    A text that is `bracketed` came as one item's list of one, and is a list if it must be.
    """

    kind: int
    present: NDArray[np.bool_]
    words: NDArray[np.uint64]
    texts: list[bytes]
    given: NDArray[np.bool_] | None = None
    bracketed: bool = False

    @classmethod
    def unset(cls, kind: int, count: int) -> Self:
        return cls(kind, np.zeros(count, bool), np.zeros(count, np.uint64), [])

    @classmethod
    def of_numbers(cls, kind: int, present: NDArray[np.bool_], numbers: NDArray[Any]) -> Self:
        if kind != FLOAT:
            return cls(kind, present, numbers.astype(np.int64).view(np.uint64) ^ _SIGN, [])
        bits = (numbers.astype(np.float64) + 0.0).view(np.uint64)  # the sum has no negative zero
        return cls(kind, present, np.where(bits >= _SIGN, ~bits, bits | _SIGN), [])

    def __len__(self) -> int:
        return len(self.present)

    def take(self, rows: slice | NDArray[Any]) -> Self:
        given = None if self.given is None else self.given[rows]
        return replace(self, present=self.present[rows], words=self.words[rows], given=given)

    def over(self, old: Self) -> Self:
        """With the old values, which are of the same kind, where none are given."""
        if self.given is None:
            return self
        present = np.where(self.given, self.present, old.present)
        words = np.where(self.given, self.words, old.words + np.uint64(len(self.texts)))
        return type(self)(self.kind, present, words, self.texts + old.texts)

    def numbers(self) -> NDArray[Any]:
        if self.kind != FLOAT:
            return (self.words ^ _SIGN).view(np.int64)
        return np.where(self.words >= _SIGN, self.words ^ _SIGN, ~self.words).view(np.float64)

    def values(self) -> list[Any]:
        """As Python objects, with None where there is none."""
        found = self.take(self.present)._objects()
        if len(found) == len(self):
            return found
        following = iter(found)
        return [next(following) if present else None for present in self.present.tolist()]

    def _objects(self) -> list[Any]:
        if self.kind in (TEXT, LIST):
            decode = decode_text if self.kind == TEXT else _decode_list
            return [decode(self.texts[place]) for place in self.words.tolist()]
        numbers = self.numbers()
        if self.kind in (TIMESTAMP, UTC_TIMESTAMP):
            if ((numbers < EARLIEST) | (numbers > LATEST)).any():
                raise CorruptIndexError("a stored timestamp is outside the years 1 to 9999")
            numbers = numbers.view("M8[us]")
        found: list[Any] = (numbers != 0 if self.kind == BOOLEAN else numbers).tolist()
        return [each.replace(tzinfo=UTC) for each in found] if self.kind == UTC_TIMESTAMP else found

    def unfit(self, kind: int) -> NDArray[np.bool_]:
        """The values that an attribute of this kind cannot hold exactly."""
        if TYPE_NAMES[self.kind] == TYPE_NAMES[kind] or (self.bracketed and kind == LIST):
            return np.zeros(len(self), bool)
        if {self.kind, kind} != {INTEGER, FLOAT}:
            return self.present
        numbers, cast = self.numbers(), self._cast(kind)
        with np.errstate(invalid="ignore"):
            wrong: NDArray[np.bool_] = (cast.astype(numbers.dtype) != numbers) | (cast != numbers)
        return self.present & (wrong | ((cast if kind == FLOAT else numbers) >= 2.0**63))

    def _cast(self, kind: int) -> NDArray[Any]:
        with np.errstate(invalid="ignore"):
            return self.numbers().astype(np.float64 if kind == FLOAT else np.int64)

    def converted(self, kind: int, name: str) -> Self:
        """The same values for the attribute `name`, which is of this kind."""
        if self.kind == kind:
            return self
        if self.unfit(kind).any():
            raise TypeError(self.refusal(kind, name))
        if {self.kind, kind} == {INTEGER, FLOAT}:
            return replace(self.of_numbers(kind, self.present, self._cast(kind)), given=self.given)
        return replace(self, kind=kind)

    def refusal(self, kind: int, name: str) -> str:
        row = int(self.unfit(kind).argmax())
        return (
            f"the attribute {name!r} holds {HOLDINGS[kind]}, and cannot take "
            f"{self.take(slice(row, row + 1)).values()[0]!r:.60} at row {row}"
        )


def holders_of(columns: Mapping[int, Column], count: int) -> NDArray[np.bool_]:
    held = np.zeros(count, bool)
    for column in columns.values():
        held |= column.present
    return held


def _decode_list(data: bytes) -> list[str]:
    return [] if data == EMPTY_LIST else [decode_text(part) for part in data.split(SEPARATOR)]
