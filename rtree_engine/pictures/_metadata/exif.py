"""When a picture was taken, and with what."""

import re
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from PIL import Image
from PIL.ExifTags import IFD, Base

# DateTime is rewritten by editors, so it comes last.
DATE_TAGS = (Base.DateTimeOriginal, Base.DateTimeDigitized, Base.DateTime)
DATE = re.compile(r"(\d{4})\D(\d\d?)\D(\d\d?)(?:\D(\d\d?)\D(\d\d?)(?:\D(\d\d?))?)?")
UNSET_CLOCK = datetime(1970, 1, 1).date()
FIRST_YEAR = 1800
MAX_CAMERA_LENGTH = 100


class Shot(NamedTuple):
    taken: datetime | None = None  # by the camera's clock, which has no time zone
    camera: str = ""


def read_shot(image: Image.Image) -> Shot:
    try:
        exif = image.getexif()
        tags = {**exif, **exif.get_ifd(IFD.Exif)}
    except Exception:  # viewers show a picture whose EXIF block is damaged
        return Shot()
    dates = (date_of(text_of(tags.get(tag))) for tag in DATE_TAGS)
    make, model = text_of(tags.get(Base.Make)), text_of(tags.get(Base.Model))
    repeats_make = model.lower().startswith(make.lower().partition(" ")[0])
    camera = model if repeats_make else f"{make} {model}".strip()
    return Shot(next(filter(None, dates), None), camera[:MAX_CAMERA_LENGTH])


def text_of(value: object) -> str:
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    return " ".join(value.partition("\0")[0].split()) if isinstance(value, str) else ""


def date_of(text: str) -> datetime | None:
    if found := DATE.match(text):
        year, month, day, hour, minute, second = map(int, found.groups("0"))
        with suppress(ValueError):
            date = datetime(year, month, day, hour, minute, second)
            if year >= FIRST_YEAR and date.date() != UNSET_CLOCK:
                return date
    return None
