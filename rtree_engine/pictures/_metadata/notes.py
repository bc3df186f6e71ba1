"""The texts and dates that are written about a picture, in its file and beside it."""

import codecs
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias
from xml.etree import ElementTree

from rtree_engine.pictures._metadata.dates import Dated, Event, epoch_date, written_date
from rtree_engine.pictures._metadata.sidecars import sidecar_names

if TYPE_CHECKING:
    from PIL.Image import Image

Note: TypeAlias = str | Dated
Path: TypeAlias = str | os.PathLike[str]

MAX_SIDECAR_BYTES = 4 * 2**20

EXIF_IFD, IMAGE_DESCRIPTION, USER_COMMENT = 0x8769, 0x010E, 0x9286
EXIF_DATES = {0x9003: Event.TAKEN, 0x9004: Event.DIGITISED, 0x0132: Event.EDITED}
WINDOWS_TEXTS = (0x9C9B, 0x9C9F, 0x9C9C, 0x9C9E)  # title, subject, comment, keywords
IPTC_TEXTS = (5, 105, 120, 25, 92, 90, 95, 101)  # title, headline, caption, keywords, place
IPTC_DATE, IPTC_TIME = 55, 60
HEADER_TEXTS = ("Title", "Description", "Comment", "comment")  # of PNG, and of JPEG and GIF
XMP_DATES = {
    "DateTimeOriginal": Event.TAKEN,
    "DateCreated": Event.TAKEN,
    "DateTimeDigitized": Event.DIGITISED,
    "CreateDate": Event.DIGITISED,
}
XMP_TEXTS = {
    "http://purl.org/dc/elements/1.1/": "title description subject",
    "http://ns.adobe.com/photoshop/1.0/": "Headline City State Country",
    "http://ns.adobe.com/lightroom/1.0/": "hierarchicalSubject",
    "http://ns.adobe.com/exif/1.0/": "UserComment",
    "http://ns.adobe.com/tiff/1.0/": "ImageDescription",
    "http://iptc.org/std/Iptc4xmpCore/1.0/xmlns/": "Location AltTextAccessibility",
    "http://iptc.org/std/Iptc4xmpExt/2008-02-29/": "PersonInImage Event",
    "http://www.digikam.org/ns/1.0/": "TagsList",
    "http://www.metadataworkinggroup.com/schemas/regions/": "Name",
    "http://ns.microsoft.com/photo/1.0/": "LastKeywordXMP",
    "http://ns.microsoft.com/photo/1.2/t/Region#": "PersonDisplayName",
}
XMP_TAGS = {f"{{{space}}}{name}" for space, names in XMP_TEXTS.items() for name in names.split()}

XML_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["'](?!(?i:utf))([\w-]+)""")
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def notes_on(image: "Image", path: Path) -> list[Note]:
    """Sidecars come first, since corrections are written there."""
    folder, name = os.path.split(path)
    readers: list[Callable[[], Iterator[Note]]] = [
        *(partial(from_sidecar, os.path.join(folder, each)) for each in sidecar_names(name)),
        *(partial(reader, image) for reader in (exif_dates, exif_texts, from_header, from_iptc)),
    ]
    notes: list[Note] = []
    for reader in readers:
        with suppress(Exception):  # parsers report damage with nearly every kind of exception
            notes += reader()
    return notes


def from_sidecar(path: str) -> Iterator[Note]:
    if os.path.isfile(path) and os.path.getsize(path) <= MAX_SIDECAR_BYTES:
        with open(path, "rb") as file:
            text = decoded(file.read())
        if path.endswith(".txt"):
            yield text
        else:
            yield from from_takeout(text) if path.endswith(".json") else from_xmp(text, "sidecar")


def from_takeout(text: str) -> Iterator[Note]:
    """The JSON that Google Photos exports."""
    fields = json.loads(text)
    yield str(fields.get("description") or "")
    yield from (str(person["name"]) for person in fields.get("people", []))
    yield from epoch_date(Event.TAKEN, "sidecar", int(fields["photoTakenTime"]["timestamp"]))


def from_xmp(text: str, source: str) -> Iterator[Note]:
    """A property is an attribute, an element, or an element that holds a list."""
    if "<!ENTITY" in text:  # no XMP has any, and they can expand without bound
        return
    root = ElementTree.fromstring(text[text.index("<") : text.rindex(">") + 1])
    values = [
        (tag, value)
        for element in root.iter()
        for tag, value in [
            *element.items(),
            *((element.tag, part.text or "") for part in (element, *element.iterfind("*/*"))),
        ]
    ]
    yield from (value for tag, value in values if tag in XMP_TAGS)
    for name, event in XMP_DATES.items():
        for value in (value for tag, value in values if tag.endswith("}" + name)):
            yield from written_date(event, source, value)


def exif_tags(image: "Image") -> dict[int, Any]:
    exif = image.getexif()
    tags = dict(exif)
    with suppress(Exception):  # damage to this part leaves the other
        tags |= exif.get_ifd(EXIF_IFD)
    return tags


def exif_dates(image: "Image") -> Iterator[Note]:
    tags = exif_tags(image)
    for tag, event in EXIF_DATES.items():
        if isinstance(value := tags.get(tag), str | bytes):
            yield from written_date(event, "exif", decoded(value))


def exif_texts(image: "Image") -> Iterator[Note]:
    tags = exif_tags(image)
    yield decoded(tags.get(IMAGE_DESCRIPTION, ""))
    for tag in WINDOWS_TEXTS:
        yield bytes(tags.get(tag, b"")).decode("utf-16-le", "ignore")
    yield user_comment(tags.get(USER_COMMENT, b""))


def user_comment(data: bytes | str) -> str:
    """Eight bytes name the encoding. Writers disagree about the byte order of "UNICODE"."""
    data = data.encode("latin-1") if isinstance(data, str) else data
    code, body = data[:8].rstrip(b"\0 "), data[8:]
    if code == b"UNICODE" and not body.startswith(tuple(BYTE_ORDER_MARKS)):
        # The high bytes of one language's characters vary less than the low ones.
        big_endian = len(set(body[::2])) < len(set(body[1::2]))
        return body.decode("utf-16-be" if big_endian else "utf-16-le", "ignore")
    if code == b"JIS":
        return body.decode("iso2022_jp" if b"\x1b" in body else "shift_jis", "ignore")
    text = decoded(body if code in (b"ASCII", b"UNICODE", b"") else data)
    return "" if re.search(r"[\x01-\x08]", text) else text  # some cameras keep binary data here


def from_header(image: "Image") -> Iterator[Note]:
    yield from (decoded(image.info.get(key, "")) for key in HEADER_TEXTS)
    yield from written_date(Event.DIGITISED, "png", decoded(image.info.get("Creation Time", "")))
    if xmp := image.info.get("xmp"):
        yield from from_xmp(decoded(xmp), "xmp")


def from_iptc(image: "Image") -> Iterator[Note]:
    from PIL.IptcImagePlugin import getiptcinfo

    fields = getiptcinfo(image) or {}  # type: ignore[arg-type]

    def texts(*numbers: int) -> Iterator[str]:
        for values in (fields.get((2, number)) or [] for number in numbers):
            for value in values if isinstance(values, list) else [values]:
                yield decoded(value or b"")

    yield from texts(*IPTC_TEXTS)
    if any(texts(IPTC_DATE)):
        yield from written_date(Event.TAKEN, "iptc", " ".join(texts(IPTC_DATE, IPTC_TIME)))


def decoded(data: bytes | str) -> str:
    """By its byte-order mark or XML declaration, else as UTF-8, else as Windows-1252."""
    if isinstance(data, str):
        if max(data, default="") > "\xff":
            return data
        data = data.encode("latin-1")  # Pillow reads fields that should be ASCII as that
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "ignore")
    if declared := XML_ENCODING.match(data):
        with suppress(LookupError, UnicodeError):
            return data.decode(declared[1].decode())
    # Fields of limited length are often cut in mid-character, so a few bad bytes prove nothing.
    text = data.decode("utf-8", "ignore")
    bad, good = len(data) - len(text.encode()), len(text) - len(text.encode("ascii", "ignore"))
    return text.removeprefix("\ufeff") if bad <= good else data.decode("cp1252", "ignore")
