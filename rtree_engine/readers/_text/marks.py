"""Whether a point or comma in a text table's attributes marks decimals or thousands."""

from collections.abc import Iterable
from typing import NamedTuple, Self

from rtree_engine.readers._text.cells import is_missing, is_number, tidy

# Spreadsheets group digits with these. Plain spaces group those of telephone numbers.
_NO_BREAKS = str.maketrans("", "", "\xa0\u202f")


class Marks(NamedTuple):
    """What is known of a column's decimal mark before its own cells are looked at."""

    shown: frozenset[str]  # by --decimal or by the vectors; shards may differ
    semicolons: bool = False  # which separate cells where 1.024 is a thousand and more

    @classmethod
    def of(cls, mark: str | None, delimiter: str = ",") -> Self:
        return cls(frozenset(mark or ""), delimiter == ";")

    def joined(self, other: Self) -> "Marks":
        return Marks(self.shown | other.shown, self.semicolons or other.semicolons)


def marked(cells: Iterable[str | None]) -> Iterable[str]:
    return (cell for cell in cells if cell and ("." in cell or "," in cell) and cell.strip() != ".")


def fitting_marks(cells: list[str | None]) -> set[str]:
    """The decimal marks that make all the cells numbers; none if no cell has a point or comma."""
    if not any(marked(cells)):
        return set()
    return {
        mark
        for mark in ".,"
        if all(not cell or is_number(cell, mark) or is_missing(cell) for cell in cells)
    }


def choose_mark(cells: list[str | None], marks: Marks, fitting: set[str], others: set[str]) -> str:
    """The column's decimal mark, or "" if it could be either. `others` are its neighbours'."""
    if marks.shown:
        return next(iter(marks.shown)) if len(marks.shown) == 1 else ""
    if len(fitting) == 1:
        # Between commas or tabs, 1,2 is more often two labels than a number.
        return next(iter(fitting)) if marks.semicolons else "."
    if marks.semicolons:
        return next(iter(others)) if len(others) == 1 else ""
    has_commas = "," in others or any("," in cell for cell in marked(cells))
    return "" if has_commas and "." not in others else "."


def plain_number(cell: str, mark: str) -> str:
    """The number as Python writes it. What is no number with this mark is left no number."""
    if mark == "." and "," not in cell and cell.isascii():
        return cell
    if is_number(cell, mark):
        return tidy(cell.translate(_NO_BREAKS)).replace(thousands_mark(mark), "").replace(",", ".")
    return cell.replace(".", ",")


def thousands_mark(mark: str) -> str:
    return "." if mark == "," else ","
