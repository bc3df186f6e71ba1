"""A picture's one date, its camera and its caption, from all that is written about it."""

import os
import re
from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

from rtree_engine.pictures._metadata.dates import Dated, choose_date, file_date, name_date
from rtree_engine.pictures._metadata.notes import Path, exif_tags, notes_on

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_CHARACTERS = 4000  # kept of a picture's captions and keywords together
MAX_CAMERA_LENGTH = 100
MAKE, MODEL = 0x010F, 0x0110

# What cameras and encoders write when nobody has written anything.
BOILERPLATE = re.compile(
    r".*digital camera.{0,3}|sony dsc|default|created with .*|creator: .*|lavc[\d.]+", re.IGNORECASE
)


class Facts(NamedTuple):
    taken: datetime
    date_source: str  # as `Dated.source`, or "file" for its modification time
    camera: str
    caption: str

    @property
    def words(self) -> str:
        """As the index stores them."""
        return f"{self.taken.year} {self.caption}".strip()


def read_facts(image: "Image", path: Path) -> Facts:
    """Damaged fields are passed over."""
    notes = notes_on(image, path)
    dates = [note for note in notes if isinstance(note, Dated)]
    best = choose_date(dates + name_date(os.path.basename(path)))
    if best:
        taken, source = best.when, best.source
    else:  # a wrong clock can exceed what a stamp holds
        taken, source = file_date(min(os.stat(path).st_mtime_ns, 2**63 - 1)), "file"
    caption = caption_of([note for note in notes if isinstance(note, str)])
    return Facts(taken, source, camera_of(image), caption)


def caption_of(notes: list[str]) -> str:
    texts = (" ".join(text.replace("\0", " ").split()) for text in notes)
    kept = dict.fromkeys(text for text in texts if text and not BOILERPLATE.fullmatch(text))
    return "; ".join(kept)[:MAX_CHARACTERS].encode(errors="replace").decode()


def camera_of(image: "Image") -> str:
    tags = {}
    with suppress(Exception):  # viewers show a picture whose EXIF block is damaged
        tags = exif_tags(image)
    make, model = text_of(tags.get(MAKE)), text_of(tags.get(MODEL))
    repeats_make = model.lower().startswith(make.lower().partition(" ")[0])
    return (model if repeats_make else f"{make} {model}".strip())[:MAX_CAMERA_LENGTH]


def text_of(value: object) -> str:
    if isinstance(value, bytes):
        value = value.decode("latin-1")
    return " ".join(value.partition("\0")[0].split()) if isinstance(value, str) else ""
