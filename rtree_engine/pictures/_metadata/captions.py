"""What people and their programs have written about a picture, in its file and beside it."""

import codecs
import json
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Literal, TypeAlias
from xml.etree import ElementTree

if TYPE_CHECKING:
    from PIL.Image import Image

Note: TypeAlias = tuple[Literal["text", "date"], str]
Path: TypeAlias = str | os.PathLike[str]

MAX_CHARACTERS = 4000  # kept of a picture's captions and keywords together
MAX_SIDECAR_BYTES = 4 * 2**20
SIDECAR_SUFFIXES = (".xmp", ".json", ".txt")

EXIF_IFD, IMAGE_DESCRIPTION, USER_COMMENT = 0x8769, 0x010E, 0x9286
EXIF_DATES = (0x9003, 0x9004)  # taken, digitised
WINDOWS_TEXTS = (0x9C9B, 0x9C9F, 0x9C9C, 0x9C9E)  # title, subject, comment, keywords
IPTC_TEXTS = (5, 105, 120, 25, 92, 90, 95, 101)  # title, headline, caption, keywords, place
IPTC_DATE = 55
HEADER_TEXTS = ("Title", "Description", "Comment", "comment")  # of PNG, and of JPEG and GIF
XMP_DATES = ("DateTimeOriginal", "DateCreated", "CreateDate")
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

# What cameras and encoders write when nobody has written anything.
BOILERPLATE = re.compile(
    r".*digital camera.{0,3}|sony dsc|default|created with .*|creator: .*|lavc[\d.]+", re.IGNORECASE
)
YEAR = re.compile(r"\s*((?:18|19|20)\d\d)")
XML_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["'](?!(?i:utf))([\w-]+)""")
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_caption(image: "Image | None", path: Path) -> str:
    """The picture's captions and keywords, each once. Damaged ones are passed over."""
    return caption_of(notes_on(image, path))


def read_words(image: "Image | None", path: Path) -> str:
    """The year that it was taken, or else last changed, and then its caption."""
    notes = notes_on(image, path)
    years = [year[1] for kind, text in notes if kind == "date" and (year := YEAR.match(text))]
    with suppress(OSError, OverflowError):
        years.append(str(time.localtime(os.path.getmtime(path)).tm_year))
    return " ".join([*years[:1], caption_of(notes)]).strip()


def sidecar_names(name: str) -> list[str]:
    """The files beside the picture `name` that may speak of it."""
    stems = (name, os.path.splitext(name)[0])
    names = [stem + suffix for suffix in (".xmp", ".XMP", ".txt") for stem in stems]
    return [*names, f"{name}.json", f"{name}.supplemental-metadata.json"]


def caption_of(notes: list[Note]) -> str:
    texts = (" ".join(text.replace("\0", " ").split()) for kind, text in notes if kind == "text")
    kept = dict.fromkeys(text for text in texts if text and not BOILERPLATE.fullmatch(text))
    return "; ".join(kept)[:MAX_CHARACTERS].encode(errors="replace").decode()


def notes_on(image: "Image | None", path: Path) -> list[Note]:
    """Sidecars come first, since corrections are written there."""
    readers: list[Callable[[], Iterator[Note]]] = [
        partial(from_sidecar, name) for name in sidecar_names(os.fspath(path))
    ]
    if image is not None:
        readers += [partial(reader, image) for reader in (from_exif, from_header, from_iptc)]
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
            yield "text", text
        else:
            yield from from_takeout(text) if path.endswith(".json") else from_xmp(text)


def from_takeout(text: str) -> Iterator[Note]:
    """The JSON that Google Photos exports."""
    fields = json.loads(text)
    yield "text", str(fields.get("description") or "")
    yield from (("text", str(person["name"])) for person in fields.get("people", []))
    yield "date", str(time.gmtime(int(fields["photoTakenTime"]["timestamp"])).tm_year)


def from_xmp(text: str) -> Iterator[Note]:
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
    yield from (("text", value) for tag, value in values if tag in XMP_TAGS)
    for name in XMP_DATES:
        yield from (("date", value) for tag, value in values if tag.endswith("}" + name))


def from_exif(image: "Image") -> Iterator[Note]:
    exif = image.getexif()
    yield "text", decoded(exif.get(IMAGE_DESCRIPTION, ""))
    for tag in WINDOWS_TEXTS:
        yield "text", bytes(exif.get(tag, b"")).decode("utf-16-le", "ignore")
    details = exif.get_ifd(EXIF_IFD)
    yield from (("date", decoded(details.get(tag, ""))) for tag in EXIF_DATES)
    yield "text", user_comment(details.get(USER_COMMENT, b""))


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
    yield from (("text", decoded(image.info.get(key, ""))) for key in HEADER_TEXTS)
    if xmp := image.info.get("xmp"):
        yield from from_xmp(decoded(xmp))


def from_iptc(image: "Image") -> Iterator[Note]:
    from PIL.IptcImagePlugin import getiptcinfo

    fields = getiptcinfo(image) or {}  # type: ignore[arg-type]
    for number in (*IPTC_TEXTS, IPTC_DATE):
        values = fields.get((2, number)) or []
        for value in values if isinstance(values, list) else [values]:
            yield "date" if number == IPTC_DATE else "text", decoded(value or b"")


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
