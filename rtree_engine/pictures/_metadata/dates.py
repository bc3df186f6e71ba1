"""Reading dates as programs write them, and choosing one for a picture.

Every date is by the local clock of the place where it was written, with no time zone.
"""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from email.utils import parsedate
from enum import IntEnum
from typing import NamedTuple

FIRST_YEAR = 1800
UNSET_CLOCK = datetime(1970, 1, 1).date()
DAY = timedelta(days=1)
TIME_ZONES = timedelta(hours=26)  # the most by which two clocks can differ

WRITTEN = re.compile(
    r"\s*(\d{4})(?:\D?(\d\d?)(?:\D?(\d\d?)(?:\D(\d\d?)\D?(\d\d?)(?:[:.]?(\d\d?))?)?)?)?", re.ASCII
)
IN_NAME = re.compile(
    r"(?<!\d)(?P<year>(?:19|20)\d\d)(?P<gap>[-_. ]?)(?P<month>\d\d)(?P=gap)(?P<day>\d\d)"
    r"(?:(?:[-_ T]|,? [^\W\d]{1,3} )?(?P<hour>\d\d|\d(?=\D))(?P<dot>[-_.:]?)(?P<minute>\d\d)"
    r"(?P=dot)(?P<second>\d\d)\d{0,6}(?:\s?(?P<half>[AP])M)?)?(?!\d)"
)
# Milliseconds from 1970, as Facebook, WeChat and some Android programs name what they save.
EPOCH_NAME = re.compile(r"(?:FB_IMG_|IMG_|mmexport|wx_camera_)?(1\d{9})\d{3}(?!\w)", re.ASCII)
# Digits among these look like a date only by chance.
RANDOM_PART = re.compile(
    r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|(?=\d*[a-f]\d*[a-f])[0-9a-f]{10,}", re.IGNORECASE
)


class Event(IntEnum):
    """What a date is the date of, the most telling first."""

    TAKEN = 0
    DIGITISED = 1
    NAMED = 2
    EDITED = 3


class Dated(NamedTuple):
    event: Event
    source: str  # "sidecar", "exif", "xmp", "iptc", "png" or "name"
    when: datetime
    vagueness: tuple[timedelta, timedelta] = (timedelta(), timedelta())  # before and after `when`

    def allows(self, other: "Dated") -> bool:
        return -self.vagueness[0] <= other.when - self.when < self.vagueness[1]


def choose_date(dates: Iterable[Dated]) -> Dated | None:
    """The first date of the most telling event, or a later one that says the same more exactly."""
    best = None
    for each in sorted(dates, key=lambda each: each.event):
        if best is None or (best.allows(each) and each.vagueness[1] == timedelta()):
            best = each
    return best


def written_date(event: Event, source: str, text: str) -> list[Dated]:
    """None or one, from EXIF's, ISO 8601's, IPTC's or an e-mail's way of writing it."""
    if found := WRITTEN.match(text):
        return dated(event, source, [int(part) for part in found.groups() if part])
    parts = parsedate(text)
    return dated(event, source, list(parts[:6])) if parts else []


def dated(event: Event, source: str, parts: list[int]) -> list[Dated]:
    """`parts` runs from the year to at most the second."""
    year, month, day, hour, minute, second = parts + [0, 1, 1, 0, 0, 0][len(parts) :]
    try:
        when = datetime(year, month, day, hour, minute, second)
    except ValueError:
        return []
    if year < FIRST_YEAR or when.date() == UNSET_CLOCK:
        return []
    days = {1: 365, 2: 28, 3: 1}.get(len(parts), 0)
    return [Dated(event, source, when, (timedelta(), days * DAY))]


def epoch_date(event: Event, source: str, seconds: int) -> list[Dated]:
    """The picture's own time zone is not known, so this machine's stands in for it."""
    with suppress(OverflowError, OSError, ValueError):
        when = datetime.fromtimestamp(seconds)
        if when.year >= FIRST_YEAR and seconds:
            return [Dated(event, source, when, (TIME_ZONES, TIME_ZONES))]
    return []


def name_date(name: str) -> list[Dated]:
    """The date in a file's name, as cameras, messengers and screenshot tools write it."""
    stem, dates = RANDOM_PART.sub("", os.path.splitext(name)[0]), []
    for found in IN_NAME.finditer(stem):
        day = [int(found[part]) for part in ("year", "month", "day")]
        if found["hour"]:
            hour = int(found["hour"])
            hour = hour % 12 + 12 * (found["half"] == "P") if found["half"] else hour
            time = [hour, int(found["minute"]), int(found["second"])]
            dates += dated(Event.NAMED, "name", day + time)
        dates += dated(Event.NAMED, "name", day)
    if epoch := EPOCH_NAME.match(stem):
        dates += epoch_date(Event.NAMED, "name", int(epoch[1]))
    return [each for each in dates if each.when < datetime.now() + TIME_ZONES][:1]


def file_date(mtime_ns: int) -> datetime:
    return datetime.fromtimestamp(max(mtime_ns, 0) // 10**9)
