"""A column of text as values of one type: the type that it is told, or the first that fits."""

import json
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from rtree_engine.readers._columns.dates import ORDERS, date_type, looks_like_date, parse_date
from rtree_engine.readers._items import shown
from rtree_engine.readers._text.cells import is_missing, is_null, is_number
from rtree_engine.readers._text.marks import plain_number

# A leading zero or plus is part of a code, such as a postcode, that a number would lose.
_INTEGER = re.compile(r"-?(0|[1-9][0-9]*)")
_FLOAT = re.compile(r"-?(((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?|inf(inity)?)", re.I)
_PRINTED_TEXT = re.compile(r"'([^'\\]*)'")
_UNIT = re.compile(r"^-?[$€£¥] ?|(?<=\d)( ?[$€£¥%]| [A-Za-z]{1,3})$")
_TRUTHS = {"true": "false", "yes": "no", "t": "f", "y": "n", "1": "0"}
_DATE_DOUBT = (
    ": the order of its day, month and year is ambiguous "
    "(--types COLUMN=day-first or COLUMN=month-first settles it)"
)


def parsed(cells: list[Any], type: str, mark: str = ".") -> list[Any]:
    is_numeric = type in ("integer", "float")

    def parse(cell: str | None) -> object:
        if cell is None:
            return None
        try:
            text = cell.strip()
            return PARSERS[type](plain_number(text, mark) if is_numeric else text)
        except (ValueError, RecursionError):
            if is_null(cell):
                return None
            doubt = _DATE_DOUBT * (type == "timestamp" and looks_like_date(text))
            raise ValueError(f"{shown(cell)} is not of its type, {type}{doubt}") from None

    values: list[Any] = list(map(parse, cells))
    if type in ("timestamp", *ORDERS) and len({t.tzinfo is None for t in values if t}) > 1:
        raise ValueError("some of its times have a zone and others do not")
    return values


def inferred(
    cells: list[Any], mark: str, only_dates: bool, note: Callable[[str], object]
) -> tuple[str, list[Any]]:
    """The type and the values. `note` is told why a column that nearly has a type stays text."""
    present = [cell.strip() for cell in cells if cell and not is_null(cell)]
    words, top = {cell.lower() for cell in present}, present[:100]
    # Alone, "f", "n" and "no" are as likely a sex, a direction and a country.
    is_boolean = any(yes in words and words <= {yes, no} for yes, no in _TRUTHS.items())
    if 2 * sum(map(looks_like_date, top)) > len(top):
        types = [date_type(present)]
    elif only_dates or not present:
        types = []
    elif 2 * sum(is_number(_UNIT.sub("", c), mark) or is_missing(c) for c in top) > len(top):
        types = ["integer", "float"]
    else:
        types = ["boolean" if is_boolean or words == {"false"} else "list"]
    for type in types:
        try:
            return type, parsed(cells, type, mark)
        except ValueError as error:
            if type not in ("integer", "list") and not all(map(str.isdecimal, present)):
                note(str(error))
    return "text", cells


def _integer(text: str) -> int:
    if not _INTEGER.fullmatch(text) or not -(2**63) <= int(text) < 2**63:
        raise ValueError
    return int(text)


def _float(text: str) -> float:
    if not _FLOAT.fullmatch(text) or (_INTEGER.fullmatch(text) and abs(int(text)) > 2**53):
        raise ValueError
    return float(text)


def _boolean(text: str) -> bool:
    return [*_TRUTHS, *_TRUTHS.values()].index(text.lower()) < len(_TRUTHS)


def _list(text: str) -> list[str]:
    """As JSON writes one, or as Python prints a list or an array of plain words."""
    if re.fullmatch(r"\[[\s,]*\]", _PRINTED_TEXT.sub("", text)):
        return _PRINTED_TEXT.findall(text)
    values = json.loads(text)
    if not isinstance(values, list) or not all(isinstance(value, str) for value in values):
        raise ValueError
    return values


PARSERS: dict[str, Callable[[str], object]] = {
    "integer": _integer,
    "float": _float,
    "boolean": _boolean,
    "timestamp": parse_date,
    "list": _list,
    **{order: partial(parse_date, order=order) for order in ORDERS},
}
TYPES = ("text", *PARSERS)
