import sys
from datetime import datetime

import pytest
from PIL import Image, ImageOps

from rtree_engine.pictures import PictureError, find_pictures, load_picture, picture_size
from rtree_engine.pictures._decode.image import opened
from rtree_engine.pictures._metadata.facts import read_facts
from tests.pictures.dng import dng
from tests.pictures.samples import difference, encoded, stripes, write

PREVIEW = stripes("green", size=(96, 64))
PREVIEW.paste("white", (0, 0, 32, 16))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_raw_file_is_its_preview_upright(tmp_path, orientation):
    (tmp_path / "a.DNG").write_bytes(data := dng(PREVIEW, orientation))
    expected = PREVIEW.copy()
    expected.getexif()[274] = orientation
    expected = ImageOps.exif_transpose(expected)
    for source in (tmp_path / "a.DNG", data):
        assert difference(load_picture(source), expected) < 5
        assert picture_size(source) == expected.size


def test_a_preview_that_the_camera_turned_is_not_turned_again():
    upright = PREVIEW.transpose(Image.Transpose.ROTATE_270)
    assert difference(load_picture(dng(upright, 6)), upright) < 5


def test_a_raw_file_without_a_preview_is_developed():
    assert load_picture(dng(None, 6)).size == (32, 48)


def test_date_and_camera_come_from_the_raw_file():
    with opened(dng(PREVIEW)) as image:
        facts = read_facts(image, "a.dng")
    assert (facts.taken, facts.camera) == (datetime(2019, 7, 4, 10, 30), "Acme Box 1")


def test_what_only_has_the_name_of_a_raw_file(tmp_path, monkeypatch):
    (tmp_path / "jpeg.dng").write_bytes(encoded(PREVIEW, "JPEG"))
    assert load_picture(tmp_path / "jpeg.dng").size == PREVIEW.size
    (tmp_path / "cut.nef").write_bytes(dng(PREVIEW)[:2000])
    with pytest.raises(PictureError, match="raw file that is damaged"):
        load_picture(tmp_path / "cut.nef")
    monkeypatch.setitem(sys.modules, "rawpy", None)
    with pytest.raises(PictureError, match="needs rawpy"):
        load_picture(dng(PREVIEW))


def test_a_raw_and_jpeg_pair_is_one_picture(tmp_path):
    write(tmp_path, "A.CR2", "a.jpg", "b.nef", "other/b.jpg", "c.arw", "c.png")
    found = [str(path.relative_to(tmp_path)) for path in find_pictures(tmp_path)]
    assert found == ["a.jpg", "b.nef", "c.arw", "c.png", "other/b.jpg"]


def test_a_heic_is_never_read_from_its_embedded_thumbnail():
    picture = stripes(size=(640, 480))
    plain, with_thumbnail = (encoded(picture, "HEIF", thumbnails=each) for each in ([], [160]))
    assert len(with_thumbnail) > len(plain)
    assert difference(load_picture(plain, 64), load_picture(with_thumbnail, 64)) == 0
