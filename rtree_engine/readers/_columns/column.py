"""A column of a table, and how an option names one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from rtree_engine.readers._columns import headings
from rtree_engine.readers._items import listed, shown


class Kind(Enum):
    NUMBER = auto()
    LIST = auto()  # a whole vector in each cell
    PACKED = auto()  # what looks like one, as text, bytes or nested lists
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
    sample: Sequence[Any] = ()  # the values that are set, unless they are plain numbers
    is_index: bool = False  # a data frame's index that has a name

    def __str__(self) -> str:
        return f"column {self.number}" + (f" ({shown(self.heading)})" if self.heading else "")

    @property
    def number(self) -> int:
        return self.position + 1

    @property
    def label(self) -> str:
        """What an index calls it, in its record of the table or as an attribute."""
        if self.holds_row_labels and not self.declared:
            return "index"
        return self.heading or f"column_{self.number}"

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
        if self.kind not in (Kind.TEXT, Kind.OTHER) or self.heading is None or self.declared:
            return False
        is_text_index = self.is_index and self.kind is Kind.TEXT
        return headings.is_key_heading(self.heading) or self.holds_row_labels or is_text_index

    @property
    def has_id_heading(self) -> bool:
        """Fractions under a heading such as 'NO' or 'refractive index' are measurements."""
        heading = self.heading or ""
        certain = self.integers is not None or headings.words(heading).split()[-1:] == ["id"]
        return certain and headings.is_id_heading(heading)

    @property
    def describes_the_row(self) -> bool:
        is_label = headings.is_class_heading(self.label) or headings.is_name_heading(self.label)
        is_index = self.is_index or self.holds_row_labels
        return self.has_id_heading or is_index or (self.integers is not None and is_label)


def repeats(values: Sequence[Any]) -> bool:
    """Whether these are a category, which is for filtering by and names nothing."""
    return len(values) >= 4 and 2 * len(set(map(str, values))) <= len(values)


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
    matches = [c for c in columns if wanted == (c.heading or c.label)] or [
        c for c in columns if c.heading and headings.words(c.heading) == headings.words(wanted)
    ]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise ValueError(f"{flag}: give the number of one of {listed(list(map(str, matches)))}")
    known = listed([shown(c.heading) for c in columns if c.heading])
    advice = f"the headings are {known}" if known else "there is no header, so give its number"
    raise ValueError(f"{flag}: no column is headed {shown(wanted)}; {advice}")
