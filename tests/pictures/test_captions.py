import json
import os
import struct
import time

import pytest
from PIL import Image, PngImagePlugin

import rtree_engine.pictures._decode.image  # noqa: F401 (it registers HEIC)
from rtree_engine.pictures._metadata.facts import MAX_CHARACTERS, read_facts
from tests.pictures.samples import encoded, stripes

XMP = """<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>
<x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:dc="http://purl.org/dc/elements/1.1/"
  xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmlns:ps="http://ns.adobe.com/photoshop/1.0/"
  xmp:CreateDate="2021-01-01" xmp:CreatorTool="Editor" ps:City="Łódź" ps:DateCreated="1987-06-05">
<dc:title><rdf:Alt><rdf:li xml:lang="x-default">Tom &amp; hippo</rdf:li></rdf:Alt></dc:title>
<dc:subject><rdf:Bag><rdf:li>zoo</rdf:li><rdf:li>河马</rdf:li></rdf:Bag></dc:subject>
</rdf:Description></rdf:RDF></x:xmpmeta><?xpacket end="w"?>"""
XMP_WORDS = "1987 Łódź; Tom & hippo; zoo; 河马"


@pytest.fixture
def words(tmp_path):
    """The words of a file of these bytes, last changed in 2003."""

    def read(data=None):
        path = tmp_path / "photo.jpg"
        path.write_bytes(data or encoded(stripes(), "JPEG"))
        os.utime(path, (0, time.mktime((2003, 6, 1, 0, 0, 0, 0, 0, 0))))
        with Image.open(path) as image:
            return read_facts(image, path).words

    return read


def with_exif(tags=None, details=None, format="JPEG"):
    exif = Image.Exif()
    exif.update(tags or {})
    exif.get_ifd(0x8769).update(details or {})
    return encoded(stripes(), format, exif=exif.tobytes())


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP", "HEIF"])
def test_exif_and_xmp_are_read_from_each_format(words, format):
    tags = {0x010E: "Café".encode(), 0x9C9E: "кот;sofa\0".encode("utf-16-le")}
    assert words(with_exif(tags, {0x9003: "2019:07:04 10:00:00"}, format)) == "2019 Café; кот;sofa"
    chunks = PngImagePlugin.PngInfo()
    chunks.add_itxt("XML:com.adobe.xmp", XMP)
    assert words(encoded(stripes(), format, xmp=XMP.encode(), pnginfo=chunks)) == XMP_WORDS


@pytest.mark.parametrize(
    ("comment", "expected"),
    [
        (b"ASCII\0\0\0" + "Ñandú  ".encode(), "2003 Ñandú"),
        (b"UNICODE\0" + "Ñandú".encode("utf-16-le"), "2003 Ñandú"),
        (b"UNICODE\0" + "бегемот".encode("utf-16-be"), "2003 бегемот"),
        (b"JIS\0\0\0\0\0" + "カバ".encode("shift_jis"), "2003 カバ"),
        (b"\0" * 64, "2003"),
        (b"\x01\x02binary\x03" * 4, "2003"),
    ],
)
def test_a_user_comment_in_each_encoding(words, comment, expected):
    assert words(with_exif(details={0x9286: comment})) == expected


def test_iptc_in_utf8_and_in_windows_1252(words):
    fields = [
        (120, "Forêt".encode()),
        (25, "été".encode("cp1252")),
        (25, b"elk"),
        (55, b"19990101"),
    ]
    iptc = b"".join(struct.pack(">BBBH", 0x1C, 2, tag, len(text)) + text for tag, text in fields)
    block = b"Photoshop 3.0\x008BIM\x04\x04\0\0" + struct.pack(">I", len(iptc)) + iptc
    jpeg = encoded(stripes(), "JPEG")
    marked = jpeg[:2] + b"\xff\xed" + struct.pack(">H", len(block) + 2) + block + jpeg[2:]
    assert words(marked) == "1999 Forêt; été; elk"


TAKEOUT = {
    "description": "Picnic",
    "people": [{"name": "Gran"}],
    "photoTakenTime": {"timestamp": "1300000000"},
}


@pytest.mark.parametrize(
    ("name", "data", "expected"),
    [
        ("photo.xmp", XMP.encode(), XMP_WORDS),
        ("photo.jpg.xmp", XMP.encode("utf-16"), XMP_WORDS),
        ("photo.XMP", XMP.encode("utf-8-sig"), XMP_WORDS),
        (
            "photo.xmp",
            b'<?xml version="1.0" encoding="GB18030"?>' + XMP.encode("gb18030"),
            XMP_WORDS,
        ),
        ("photo.txt", "бегемот".encode()[:-1], "2003 бегемо"),
        ("photo.txt", "Crème\r\nbrûlée".encode("cp1252"), "2003 Crème brûlée"),
        ("photo.jpg.json", json.dumps(TAKEOUT).encode(), "2011 Picnic; Gran"),
        ("photo.jpg.json", b"[1, 2", "2003"),
        ("photo.xmp", XMP.encode()[:500], "2003"),
        ("photo.xmp", b'<!DOCTYPE x [<!ENTITY a "b">]>' + XMP.encode(), "2003"),
        ("other.txt", b"not this", "2003"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_sidecars(words, tmp_path, name, data, expected):
    (tmp_path / name).write_bytes(data)
    assert words() == expected


def test_a_sidecar_that_is_a_pipe_is_not_opened(words, tmp_path):
    os.mkfifo(tmp_path / "photo.xmp")
    assert words() == "2003"


def test_boilerplate_unset_dates_and_damage_give_nothing(words):
    blank = with_exif({0x010E: "OLYMPUS DIGITAL CAMERA   "}, {0x9003: "0000:00:00 00:00:00"})
    assert words(blank) == "2003"
    assert words(encoded(stripes(), "JPEG", exif=b"Exif\0\0junk", comment="kept")) == "2003 kept"


def test_a_caption_is_cut_at_the_limit(words):
    assert len(words(encoded(stripes(), "JPEG", comment="words" * 9000))) == 5 + MAX_CHARACTERS
