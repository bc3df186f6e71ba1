"""A column of a table, and how an option names one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from rtree_engine.readers._columns import headings
from rtree_engine.readers._items import listed, shown


class Kind(Enum):
    NUMBER = auto()
    LIST = auto()  # a whole vector in each cell
    TEXT = auto()
    OTHER = auto()
    PADDING = auto()  # no heading and no values, at the table's edge


@dataclass(frozen=True, eq=False)
class Column:
    """What the first rows of a table show of one column."""

    position: int  # from 0
    heading: str | None  # None in a table with no header
    kind: Kind
    integers: list[int] | None = None  # the values, if all are whole numbers
    declared: str | None = None  # its type, if an export marked it as an attribute

    def __str__(self) -> str:
        return f"column {self.number}" + (f" ({shown(self.heading)})" if self.heading else "")

    @property
    def number(self) -> int:
        return self.position + 1

    @property
    def could_be_ids(self) -> bool:
        return self.integers is not None and len(set(self.integers)) == len(self.integers)

    @property
    def holds_row_labels(self) -> bool:
        if self.heading is None or (not self.heading and self.position > 0):
            return False
        return headings.is_row_labels_heading(self.heading)

    @property
    def is_key(self) -> bool:
        if self.kind in (Kind.NUMBER, Kind.LIST) or self.heading is None or self.declared:
            return False
        return headings.is_key_heading(self.heading) or self.holds_row_labels


def find_one(columns: list[Column], wanted: str | int | None, flag: str) -> Column | None:
    return None if wanted in (None, "none") else _find(columns, str(wanted), flag)


def find_all(columns: list[Column], wanted: Sequence[str | int], flag: str) -> list[Column]:
    chosen = []
    for part in map(str, wanted):
        if span := re.fullmatch(r"(\d+)-(\d*)", part):
            first = _find(columns, span[1], flag)
            last = _find(columns, span[2], flag) if span[2] else columns[-1]
            if first.position > last.position:
                raise ValueError(f"{flag}: the range {part} runs backwards")
            spanned = columns[first.position : last.number]
            chosen += [c for c in spanned if c.kind is not Kind.PADDING]
        else:
            chosen.append(_find(columns, part, flag))
    return chosen


def _find(columns: list[Column], wanted: str, flag: str) -> Column:
    if wanted.isdecimal():
        if not 1 <= int(wanted) <= len(columns):
            raise ValueError(f"{flag}: there is no column {wanted}, only 1 to {len(columns)}")
        return columns[int(wanted) - 1]
    matches = [c for c in columns if c.heading == wanted] or [
        c for c in columns if c.heading and headings.words(c.heading) == headings.words(wanted)
    ]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise ValueError(f"{flag}: give the number of one of {listed(list(map(str, matches)))}")
    known = listed([shown(c.heading) for c in columns if c.heading])
    advice = f"the headings are {known}" if known else "there is no header, so give its number"
    raise ValueError(f"{flag}: no column is headed {shown(wanted)}; {advice}")
