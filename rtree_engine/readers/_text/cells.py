"""Numbers, ids and whole vectors, as they are written in the cells of a text table."""

import re
import unicodedata
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from rtree_engine.readers._items import first_repeat, shown

_NULL = re.compile(r"|[+-]?nan|n/?a|<na>|nat|\(?null\)?|nil|none|\\N|[-?.]|#[a-z/0]+[!?]?", re.I)
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.I)
PLAIN_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_INTEGER = re.compile(r"[+-]?[0-9]{1,30}")
_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.I)
_SPELLINGS = str.maketrans({"\u2212": "-", "\u2019": "'", "\udca0": " "})
_BRACKETS = ("[]", "{}", "()")
# What str() puts around a tensor, a batch of one vector, and each NumPy number in a list.
_ARRAY_CALL = re.compile(r"(?:array|tensor)\((\[.*\])[^][]*\)", re.DOTALL)
_SCALAR_CALL = re.compile(r"np\.(?:float|u?int)[0-9]+\(([^()]*)\)")

# A spreadsheet shortens numbers from here on to a form such as 1.23457E+11.
_SHORTENED_FROM = 10**11


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<group>[ '{grouping}])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    digits = rf"(?:(?P<whole>[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    return re.compile(rf"[+-]?{digits}(?:[eE][+-]?[0-9]{{1,4}})?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


class CellError(ValueError):
    """A cell cannot be read; `position` is its place among those given."""

    def __init__(self, position: int, reason: str) -> None:
        super().__init__(reason)
        self.position = position


def tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_SPELLINGS))
    return cell.strip()


def is_number(cell: str, mark: str | None = None) -> bool:
    """Whether the cell is a number with this decimal mark, or with either."""
    cell = tidy(cell)
    if mark:
        return bool(_NUMBER[mark].fullmatch(cell))
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def is_null(cell: str) -> bool:
    """Whether the cell is empty, or is how some program says that it has no value."""
    return bool(_NULL.fullmatch(cell.strip()))


def is_missing(cell: str) -> bool:
    """Whether the cell stands where a coordinate should, and is none."""
    return is_null(cell) or bool(_INFINITE.fullmatch(cell.strip()))


def is_total(cell: str) -> bool:
    """Whether the cell is what a spreadsheet's row of sums is called."""
    return bool(_TOTAL.fullmatch(cell))


def is_padded(cell: str) -> bool:
    return cell != cell.strip()


def as_integer(cell: str) -> int | None:
    """The cell's value, if it is written as a whole number."""
    cell = cell.strip()
    return int(cell) if _INTEGER.fullmatch(cell) else None


def split_list(cell: str, bare: bool = False) -> list[str] | None:
    """The parts of a cell such as '[0.5, 1]' or '[0.5 1]'; if `bare`, also of '0.5|1'."""
    cell = cell.strip()
    if call := _ARRAY_CALL.fullmatch(cell):
        cell = call[1]
    if cell.startswith("[[") and cell.endswith("]]") and cell.count("[") == 2:
        cell = cell[1:-1]
    if cell[:1] + cell[-1:] in _BRACKETS:
        cell = _SCALAR_CALL.sub(r"\1", cell)[1:-1]
    elif not bare:
        return None
    return cell.split(next((separator for separator in "|;," if separator in cell), None))


def numbers_in(cell: str) -> list[str]:
    """The numbers of a cell that has several, and only brackets and separators besides."""
    parts = re.findall(r"""[^][(){}'"\s,;|]+""", " ".join(split_list(cell) or [cell]))
    are_numbers = len(parts) > 1 and all(map(PLAIN_NUMBER.fullmatch, parts))
    return parts if are_numbers and not is_number(cell) else []


def vector_parts(cell: object, bare: bool = True) -> list[str]:
    """The numbers of a vector that was saved as text."""
    if "..." in (text := "" if isinstance(cell, bytes) else str(cell)):
        raise ValueError(
            "the vector was saved with '...' in place of most of its values; "
            "save it again as a plain list, which tolist() gives, or as Parquet"
        )
    if not (parts := split_list(text, bare)) or not is_number(parts[0]):
        raise ValueError(
            f"{shown(text) if text else 'a value in bytes'} is not a list of numbers; save the "
            "vectors as plain lists, or if they are elsewhere choose them with --columns"
        )
    return parts


def is_list(cell: str) -> bool:
    parts = split_list(cell)
    # One number in round brackets is an accountant's negative.
    return bool(parts and is_number(parts[0]) and (len(parts) > 1 or "(" not in cell))


def parse_id(cell: str) -> int:
    """Read an id with no float on the way, refusing one that has visibly been through a float."""
    value = as_integer(cell)
    if value is None:
        value = _parse_decimal_id(tidy(cell))
    if not -(2**63) <= value < 2**63:
        raise ValueError(f"{shown(cell)} does not fit a signed 64-bit id")
    return value


def distinct_ids(cells: list[str]) -> NDArray[np.int64]:
    ids = np.array(list(map(parse_id, cells)), np.int64)
    if rows := first_repeat(ids):
        raise ValueError(f"id {ids[rows[0]]} is there more than once")
    return ids


def _parse_decimal_id(cell: str) -> int:
    if not cell:
        raise ValueError("the id is empty")
    plain = re.sub(r",(?=0{1,2}$|[0-9]+[eE])", ".", cell)
    match = _NUMBER["."].fullmatch(plain)
    if not match or match["group"] or (number := Decimal(plain)) != int(number):
        raise ValueError(f"{shown(cell)} is not a whole number, so not an id")
    if re.fullmatch(r"[+-]?[1-9][0-9]{0,2}\.000", plain):
        raise ValueError(f"the id {shown(cell)} could be {int(number)} or {int(number * 1000)}")
    shortened = int(number.as_tuple().exponent) > 0 and abs(number) >= _SHORTENED_FROM
    if shortened or (abs(number) >= 2**53 and not _INTEGER.fullmatch(plain)):
        raise ValueError(f"the id {shown(cell)} was saved as a float and may have lost digits")
    return int(number)


class NumberParser:
    """Turns cells into numbers. The first cells that show a decimal mark fix it for the file."""

    def __init__(self, mark: str | None, delimiter: str, notes: list[str]) -> None:
        self.mark = mark
        self._delimiter = delimiter
        self._notes = notes
        self._note_grouping = mark is None

    def parse(self, cells: list[str]) -> NDArray[np.float64]:
        joined = "\0".join(cells)
        if self.mark is None and ("." in joined or "," in joined):
            self.mark = self._infer_mark(cells) if "," in joined else self._assume_point(cells)
        # float() would take 1_000, and in a file of decimal commas would misread 1.000.
        if "_" not in joined and not (self.mark == "," and "." in joined):
            plain = joined.replace(",", ".").split("\0") if self.mark == "," else cells
            try:
                if len(plain) == len(cells):
                    return np.fromiter(map(float, plain), np.float64, len(cells))
            except ValueError:
                pass  # the careful path reads the unusual cell, or names it
        return np.array([self._parse_one(*entry) for entry in enumerate(cells)], np.float64)

    def _parse_one(self, position: int, cell: str) -> float:
        mark, text = self.mark or ".", tidy(cell)
        match = _NUMBER[mark].fullmatch(text)
        if match is None:
            if not text:
                raise CellError(position, "the cell is empty")
            if is_number(text):
                reason = f"{shown(text)} does not use the decimal mark '{mark}' (see --decimal)"
                raise CellError(position, reason)
            raise CellError(position, f"{shown(text)} is not a number")
        plain = text.replace(match["group"], "") if match["group"] else text
        plain = plain.replace(",", ".")
        if match["group"] in (".", ",") and self._note_grouping:
            self._note_grouping = False
            self._notes.append(f"read {shown(text)} as {plain}, since '{mark}' is the decimal mark")
        return float(plain)

    def _infer_mark(self, cells: list[str]) -> str:
        votes = {".": 0, ",": 0}
        undecided = None
        for position, cell in enumerate(map(tidy, cells)):
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks and undecided is None and "," in cell:
                undecided = position
        if undecided is not None and not any(votes.values()):
            raise CellError(
                undecided,
                f"the comma in {shown(cells[undecided])} could mark decimals (--decimal ,) "
                "or thousands (--decimal .)",
            )
        return max(votes, key=votes.__getitem__)

    def _assume_point(self, cells: list[str]) -> str:
        """Semicolons come from places where 1.234 is a thousand and more."""
        if self._delimiter == ";":
            pointed = [cell for cell in map(tidy, cells) if "." in cell]
            if all(_NUMBER[","].fullmatch(cell) for cell in pointed):
                self._notes.append(
                    f"took the point in {shown(pointed[0])} for a decimal mark; "
                    "if it marks thousands, pass --decimal ,"
                )
        return "."
