"""Text out of bytes: byte-order marks, UTF-16, line endings and legacy code pages."""

import codecs
import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress

from rtree_engine.readers._items import shown
from rtree_engine.readers._options import Reading

MAX_LINE = 1 << 22

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949")
_UNDECODED = re.compile("[\udc80-\udcff]")
_DECODED = re.compile("[^\0-\x7f\udc80-\udcff]")
_WESTERN = re.compile("[\0-\x7f\xa0\xa3\xa9\xb0\xb5\xc0-\xff\u0152\u0153\u2013-\u2026\u20ac]*")
_CONTROL = re.compile("[\0-\x08\x0e-\x19\x1c-\x1f]")


def _declared_encoding(reading: Reading) -> str | None:
    """The encoding, if the file or the caller makes it certain."""
    head = reading.head(512)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if reading.options.encoding:
        return reading.options.encoding
    # In UTF-16 every second byte of digits and separators is zero.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def looks_like_text(reading: Reading) -> bool:
    head = reading.head(4096).decode(_declared_encoding(reading) or "utf-8", "replace")
    return len(_CONTROL.findall(head)) <= 2 + len(head) // 25


def lines(reading: Reading, newline: str = "") -> Iterator[str]:
    """The file's lines from the top, with their endings. Stray bytes become surrogate escapes."""
    encoding = _declared_encoding(reading) or "utf-8"
    lenient = codecs.lookup(encoding).name == "utf-8"
    # A handle of its own, so that an abandoned pass cannot close the file for the next one.
    with open(reading.file.fileno(), "rb", closefd=False) as file:
        file.seek(0)
        text = io.TextIOWrapper(file, encoding, "surrogateescape" if lenient else "strict", newline)
        size, number = os.fstat(file.fileno()).st_size, 0
        try:
            while line := text.readline(MAX_LINE + 1):
                number += 1
                if len(line) > MAX_LINE:
                    raise ValueError(f"row {number} is over {MAX_LINE:,} characters long")
                if number % 1024 == 0:
                    reading.progress(file.tell(), size)
                yield line.removeprefix("\ufeff") if number == 1 else line
        except UnicodeError as error:
            raise ValueError(
                f"the text from row {number + 1} on is not all {encoding}; "
                "it is damaged, or --encoding should name another"
            ) from error


def settle_code_page(names: list[str], reading: Reading, place: Callable[[int], str]) -> list[str]:
    """Deal with names that are not UTF-8. Elsewhere in a table the code page does not matter."""
    foreign = [i for i, name in enumerate(names) if has_stray_bytes(name)]
    if not foreign:
        return names
    where = place(foreign[0])
    if _declared_encoding(reading):
        reading.notes.append(f"{where} has bytes that are not UTF-8, which are kept as they are")
        return names
    if _is_western(names, foreign):
        names = [raw_bytes(name).decode("cp1252") for name in names]
        reading.notes.append(
            f"it is not UTF-8, so it was read as cp1252, which makes {where} "
            f"{shown(names[foreign[0]])}; if that is wrong, pass --encoding"
        )
        return names
    readings = []
    for encoding in _CODE_PAGES:
        with suppress(UnicodeError):
            readings.append(
                f"{encoding} gives {shown(raw_bytes(names[foreign[0]]).decode(encoding))}"
            )
    choices = ", ".join([*readings, "utf-8 keeps the bytes as they are"])
    raise ValueError(f"{where} is not UTF-8; name the code page with --encoding ({choices})")


def _is_western(names: list[str], foreign: list[int]) -> bool:
    """Western European text is ASCII with an accent here and there; other scripts are not."""
    text = "\n".join(names[i] for i in foreign)
    if any(_DECODED.search(name) for name in names) or re.search("[\udc80-\udcff]{3}", text):
        return False
    accents, plain = len(_UNDECODED.findall(text)), len(re.findall("[A-Za-z]", text))
    return accents <= plain and bool(
        _WESTERN.fullmatch(raw_bytes(text).decode("cp1252", "replace"))
    )


def raw_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def has_stray_bytes(text: str) -> bool:
    return not text.isascii() and bool(_UNDECODED.search(text))
