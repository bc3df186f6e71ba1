"""A picture has one date, which filters, words and the page all go by."""

import json
import os
from datetime import datetime

import pytest
from PIL import Image, PngImagePlugin

from rtree_engine import Attr
from rtree_engine.pictures import build_from_folder, match_words
from rtree_engine.pictures._decode.image import opened
from rtree_engine.pictures._metadata.facts import read_facts
from tests.pictures.dng import dng
from tests.pictures.samples import encoded, stripes

COPIED = "2024-12-01 09:00:00"
TAKEN, DIGITISED, EDITED = 0x9003, 0x9004, 0x0132


def xmp(**dates):
    fields = "".join(f' a:{name}="{value}"' for name, value in dates.items())
    return f'<a:about xmlns:a="http://ns.adobe.com/xap/1.0/"{fields}/>'.encode()


def exif(tags):
    block = Image.Exif()
    block.update(tags)
    return block


def takeout(when):
    seconds = int(datetime.fromisoformat(when).timestamp())
    return json.dumps({"photoTakenTime": {"timestamp": str(seconds)}}).encode()


def save(path, data):
    path.write_bytes(data)
    os.utime(path, (0, datetime.fromisoformat(COPIED).timestamp()))


@pytest.fixture
def facts(tmp_path):
    def read(name="a.jpg", sidecars=None, format="JPEG", **options):
        save(tmp_path / name, encoded(stripes(), format, **options))
        for sidecar, data in (sidecars or {}).items():
            (tmp_path / sidecar).write_bytes(data)
        with opened(tmp_path / name) as image:
            return read_facts(image, tmp_path / name)

    return read


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("IMG-20210704-WA0001.jpg", "2021-07-04 00:00:00"),
        ("PXL_20210704_101500123.MP.jpg", "2021-07-04 10:15:00"),
        ("IMG20210704181502.jpg", "2021-07-04 18:15:02"),
        ("Screenshot 2021-07-04 at 6.15.02\u202fPM.png", "2021-07-04 18:15:02"),
        ("Bildschirmfoto 2021-07-04 um 18.15.02.png", "2021-07-04 18:15:02"),
        ("signal-2021-07-04-18-15-02-123.jpg", "2021-07-04 18:15:02"),
        ("1965.07.04 wedding.jpg", "1965-07-04 00:00:00"),
        ("20210704_990001.jpg", "2021-07-04 00:00:00"),
        ("FB_IMG_1625400000123.jpg", str(datetime.fromtimestamp(1625400000))),
        ("IMG_2019.jpg", COPIED),
        ("20211304.jpg", COPIED),
        ("20990704.jpg", COPIED),
        ("2021070412_o.jpg", COPIED),
        ("5ab20210704fe1.jpg", COPIED),
        ("20210704-1c2d-4e5f-8a9b-0c1d2e3f4a5b.jpg", COPIED),
    ],
)
def test_the_date_in_a_name(facts, name, expected):
    assert str(facts(name).taken) == expected


SHOT = exif({TAKEN: "2010:03:04 05:06:07", EDITED: "2020:01:01 00:00:00"})
PNG_DATE = PngImagePlugin.PngInfo()
PNG_DATE.add_text("Creation Time", "Thu, 04 Mar 2010 05:06:07 GMT")


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("exif", {"name": "20150101.jpg", "exif": SHOT, "xmp": xmp(DateCreated="2016-01-01")}),
        ("exif", {"exif": SHOT, "sidecars": {"a.xmp": xmp(CreateDate="2016-01-01")}}),
        ("exif", {"exif": SHOT, "sidecars": {"a.xmp": xmp(DateCreated="2010")}}),
        ("exif", {"exif": SHOT, "sidecars": {"a.jpg.json": takeout("2010-03-03 20:06:07")}}),
        ("exif", {"name": "20100304.jpg", "exif": exif({EDITED: "2010-03-04T05:06:07"})}),
        ("exif", {"exif": exif({TAKEN: "1970:01:01 00:00:09", DIGITISED: "2010:03:04 05:06:07"})}),
        ("name", {"name": "20100304_050607.jpg", "exif": exif({EDITED: "2020:01:01 00:00:00"})}),
        ("xmp", {"xmp": xmp(CreateDate="2010-03-04T05:06:07.25+02:00")}),
        ("png", {"format": "PNG", "pnginfo": PNG_DATE}),
        (
            "sidecar",
            {
                "exif": exif({TAKEN: "2000:01:01 00:00:00"}),
                "sidecars": {"a.xmp": xmp(DateTimeOriginal="2010-03-04T05:06:07")},
            },
        ),
        (
            "sidecar",
            {
                "exif": exif({TAKEN: "2000:01:01 00:00:00"}),
                "sidecars": {"a.jpg.json": takeout("2010-03-04 05:06:07")},
            },
        ),
    ],
)
def test_which_date_wins(facts, source, options):
    assert facts(**options)[:2] == (datetime(2010, 3, 4, 5, 6, 7), source)


def test_untidy_exif(facts):
    tags = {271: "NIKON CORPORATION", 272: "NIKON D70\0junk", EDITED: "2001:13:45 10:00:00"}
    found = facts(exif=exif(tags | {TAKEN: "0000:00:00 00:00:00"}))
    assert (str(found.taken), found.date_source, found.camera) == (COPIED, "file", "NIKON D70")


LONG = "Screenshot_of_a_long_conversation_with_Gran"


@pytest.mark.parametrize(
    ("name", "sidecar", "is_its"),
    [
        (f"{LONG[:30]}.jpg", f"{LONG[:30]}.jpg.supplementa.json", True),
        (f"{LONG}.jpg", f"{LONG}.jp.json", True),
        ("a(2).jpg", "a.jpg.supplemental-metadata(2).json", True),
        ("a(2).jpg", "a(2).jpg.json", True),
        ("a-edited.jpg", "a.jpg.json", True),
        ("a.jpg", "a.json", True),
        ("a(2).jpg", "a.jpg.json", False),
        ("a.jpg", "a.jpg(2).json", False),
    ],
)
def test_takeout_sidecars_are_found_by_their_mangled_names(facts, name, sidecar, is_its):
    found = facts(name, {sidecar: takeout("2010-03-04 05:06:07")})
    assert found.taken.year == (2010 if is_its else 2024)


def test_words_and_filters_agree_on_months_and_cameras(tmp_path, in_process):
    (folder := tmp_path / "photos").mkdir()
    canon = exif({271: "Canon", 272: "Canon EOS 5D", TAKEN: "2018:06:15 12:00:00"})
    files = {
        "a.jpg": encoded(stripes(), "JPEG", exif=exif({TAKEN: "2018:12:15 12:00:00"})),
        "b.jpg": encoded(stripes(), "JPEG", exif=canon),
        "c.dng": dng(stripes()),
        "d.jpg": encoded(stripes(), "JPEG", xmp=xmp(CreateDate="2011-06-06")),
    }
    for name, data in files.items():
        save(folder / name, data)
    with build_from_folder(folder, tmp_path / "index", descriptors="layout") as index:
        for year in (2011, 2018, 2019, 2024):
            within = (Attr("taken") >= datetime(year, 1, 1)) & (
                Attr("taken") < datetime(year + 1, 1, 1)
            )
            assert sorted(match_words(index, str(year))) == index.select(within).tolist()
        for words, id in {"June 2018": 1, "dec 2018": 0, "canon": 1, "acme": 2, "july": 2}.items():
            assert next(iter(match_words(index, words))) == id
