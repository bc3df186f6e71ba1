"""Dates and times as people and databases write them. The order of day and month is not guessed."""

import re
from contextlib import suppress
from datetime import datetime

ORDERS = ("day-first", "month-first")

_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9][0-9:.,+Z-]*)?")
_FIELD = r"([0-9]{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_WRITTEN = re.compile(
    r"(?!\d{4}\.(?:\d\.|\d+\.\d$)|\d+\.\d+\.\d\d$|[\d ]+$)"  # a version, or a telephone number
    rf"(?:[a-z]{{3,9}},? )??{_FIELD}(?:[-/.]|\.? ){_FIELD}(?:[-/.]|[.,]? )(\d{{1,4}})"
    r"(?:(?:T|,? )(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?)\s?([ap]m)? ?(Z|UTC|GMT|[+-][\d:]{2,5})?)?",
    re.I,
)


def parse_date(text: str, order: str | None = None) -> datetime:
    """Without an order, only what needs none: the year first, or four digits and a month's name."""
    if _ISO.fullmatch(text):
        return datetime.fromisoformat(text)
    if not (match := _WRITTEN.fullmatch(text)):
        raise ValueError
    day, month, year, hour, rest, half, zone = match.groups("")
    if len(day) == 4 and day.isdigit():
        year, day = day, year
    elif not order and (len(year) < 4 or (day + month).isdigit()):
        raise ValueError
    elif day.isalpha() or (order == "month-first" and month.isdigit()):
        day, month = month, day
    form = f"%{'y' if len(year) == 2 else 'Y'} %{'m' if month.isdigit() else 'bB'[len(month) > 3]}"
    date = datetime.strptime(f"{year} {month} {day}", f"{form} %d").date()
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour or 0)
    return datetime.fromisoformat(f"{date}T{hours:02}{rest}{'Z' if zone.isalpha() else zone}")


def looks_like_date(text: str) -> bool:
    for order in ORDERS:
        with suppress(ValueError):
            return bool(parse_date(text, order))
    return False


def date_type(cells: list[str]) -> str:
    """The order that a column's own dates show; "timestamp" if they need none, or show none."""
    matches = filter(None, map(_WRITTEN.fullmatch, cells))
    pairs = [(int(m[1]), int(m[2])) for m in matches if len(m[3]) == 4 and (m[1] + m[2]).isdigit()]
    shown = {ORDERS[second > 12] for first, second in pairs if max(first, second) > 12}
    return shown.pop() if len(shown) == 1 else "timestamp"
