import os
import struct

import numpy as np
import pytest
from PIL import Image, ImageCms, JpegImagePlugin

from rtree_engine.pictures import PictureError, find_pictures, load_picture, picture_size
from tests.pictures.samples import difference, encoded, png_claiming, stripes
from tests.shared_data import shared_data


@pytest.fixture(autouse=True)
def heif_encoder():
    load_picture(encoded(stripes(), "PNG"))  # registers the format with Pillow


def test_every_sample_file_is_found_and_read():
    folder = shared_data("formats")
    files = sorted(p for p in folder.rglob("*") if p.is_file() and p.name != "LICENSE")
    assert sorted(find_pictures(folder)) == [file.resolve() for file in files]
    for file in files:
        picture = load_picture(file)
        assert (picture.mode, picture.size) == ("RGB", picture_size(file)), file


@pytest.mark.parametrize("scene", ["Landscape", "Portrait"])
def test_every_orientation_of_a_photograph_looks_the_same(scene):
    folder = shared_data("formats") / "exif-orientation"
    upright, *others = (load_picture(folder / f"{scene}_{n}.jpg", 96) for n in range(9))
    assert max(difference(upright, other) for other in others) < 3


@pytest.mark.parametrize(
    ("name", "twin", "tolerance"),
    [
        ("pillow/hopper.Lab.tif", "pillow/hopper.png", 6),
        ("pillow/hopper.avif", "pillow/hopper.png", 6),
        ("pillow/hopper_orientation_6.webp", "pillow/hopper.png", 8),
        ("pillow/hopper_16bit.pgm", "pillow/hopper_8bit.pgm", 1),
        ("pillow/16bit.MM.cropped.tif", "pillow/16bit.cropped.jp2", 0),
        ("pillow/pil_sample_cmyk.jpg", "pillow/pil_sample_rgb.jpg", 10),
        ("pillow/iss634.apng", "pillow/iss634.gif", 3),
        ("pillow/transparent.webp", "pillow/transparent.png", 3),
        ("pngsuite/tbbn2c16.png", "pngsuite/tbrn2c08.png", 1),
        ("pngsuite/tbbn0g04.png", "pngsuite/tbwn0g16.png", 8),
        ("pngsuite/g03n2c08.png", "pngsuite/g25n2c08.png", 12),
    ],
)
def test_encodings_of_one_picture_look_the_same(name, twin, tolerance):
    folder = shared_data("formats")
    assert difference(load_picture(folder / name), load_picture(folder / twin)) <= tolerance


@pytest.mark.parametrize("format", ["JPEG", "PNG", "TIFF", "WEBP", "AVIF", "HEIF"])
def test_orientation_is_applied_exactly_once(format):
    upright = stripes()
    upright.paste("white", (0, 0, 20, 12))
    exif = Image.Exif()
    exif[0x0112] = 6
    data = encoded(upright.rotate(90, expand=True), format, exif=exif.tobytes(), quality=95)
    shown = load_picture(data)
    assert difference(shown, upright) < 8
    assert picture_size(data) == (64, 48)
    assert load_picture(data, 32).size == (32, 24)
    assert 0x0112 not in shown.getexif()


def test_a_damaged_exif_block_or_profile_is_ignored():
    data = encoded(stripes(), "PNG", exif=b"Exif\0\0nonsense", icc_profile=b"nonsense")
    assert difference(load_picture(data), stripes()) == 0


def test_a_colour_profile_is_applied():
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = srgb.replace(b"rXYZ", b"....").replace(b"bXYZ", b"rXYZ").replace(b"....", b"bXYZ")
    data = encoded(Image.new("RGB", (4, 4), "red"), "PNG", icc_profile=swapped)
    assert load_picture(data).getpixel((0, 0)) == pytest.approx((0, 0, 255), abs=2)


@pytest.mark.parametrize(
    ("dtype", "white"), [("u2", 65535), ("u2", 4095), ("i4", 2**30), ("f4", 1.0), ("f4", 900.0)]
)
def test_deep_grey_is_scaled_not_clipped(dtype, white):
    ramp = np.linspace(0, white, 256).astype(dtype)[None]
    shown = np.asarray(load_picture(encoded(Image.fromarray(ramp), "TIFF")))
    np.testing.assert_allclose(shown[0, :, 0], np.arange(256), atol=1)


@pytest.mark.parametrize(
    ("mode", "options"),
    [("RGBA", {}), ("LA", {}), *((mode, {"transparency": 0}) for mode in ("P", "L", "I;16", "1"))],
)
def test_transparency_shows_white(mode, options):
    data = encoded(Image.new(mode, (4, 4)), "PNG", **options)
    assert load_picture(data).getpixel((0, 0)) == (255, 255, 255)


def test_an_animation_shows_its_first_frame():
    first, second = (Image.new("RGB", (8, 8), colour) for colour in ("red", "blue"))
    data = encoded(first, "GIF", save_all=True, append_images=[second])
    assert load_picture(data).getpixel((0, 0)) == (255, 0, 0)


def test_a_large_jpeg_is_decoded_at_reduced_size(monkeypatch):
    data = encoded(Image.new("RGB", (1600, 1200), "teal"), "JPEG")
    decoded, load = set(), JpegImagePlugin.JpegImageFile.load
    monkeypatch.setattr(
        JpegImagePlugin.JpegImageFile, "load", lambda image: decoded.add(image.size) or load(image)
    )
    assert load_picture(data, 64).size == (64, 48)
    assert decoded == {(200, 150)}


def test_a_jpeg_over_the_pixel_limit_is_still_read_small():
    data = bytearray(encoded(Image.new("L", (16, 16)), "JPEG"))
    struct.pack_into(">HH", data, data.index(b"\xff\xc0") + 5, 12240, 16320)
    assert load_picture(bytes(data), 128).size == (128, 96)
    with pytest.raises(PictureError, match="too large"):
        load_picture(bytes(data))
    struct.pack_into(">HH", data, data.index(b"\xff\xc0") + 5, 60_000, 60_000)
    with pytest.raises(PictureError, match="too large"):
        load_picture(bytes(data), 128)


def test_small_pictures_are_not_enlarged_and_thin_ones_keep_a_pixel():
    assert load_picture(encoded(stripes(), "PNG"), 500).size == (64, 48)
    assert load_picture(encoded(Image.new("L", (900, 1)), "PNG"), 10).size == (10, 1)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "empty"),
        (b"plain words", "not a picture"),
        (b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 9 9\n", "not a picture"),
        (encoded(stripes(), "JPEG")[:800], "truncated"),
        (png_claiming(60_000, 60_000), "too large"),
    ],
    ids=range(5),
)
def test_a_bad_file_is_named_with_the_reason(tmp_path, data, reason):
    (tmp_path / "bad.jpg").write_bytes(data)
    with pytest.raises(PictureError, match=f"bad.jpg: .*{reason}") as failure:
        load_picture(tmp_path / "bad.jpg")
    assert "bad.jpg" not in failure.value.reason


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_blocks": 2}])
def test_a_jpeg_may_lack_its_end_marker_but_none_of_its_picture(options):
    whole = encoded(stripes(size=(128, 96)), "JPEG", **options)
    for side in (None, 8):
        assert difference(load_picture(whole[:-2], side), load_picture(whole, side)) == 0
    at_restart = whole.rfind(b"\xff\xd3") % len(whole)
    for end in (len(whole) - 20, len(whole) // 2, min(at_restart, len(whole) - 40)):
        with pytest.raises(PictureError, match="truncated"):
            load_picture(whole[:end], 8)


def test_what_is_not_a_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe.jpg")
    with pytest.raises(PictureError, match="not a regular file"):
        load_picture(tmp_path / "pipe.jpg")
    with pytest.raises(PictureError, match="no such file"):
        load_picture(tmp_path / "absent.jpg")
    with pytest.raises(TypeError, match="source"):
        load_picture(3)
    with pytest.raises(ValueError, match="max_side"):
        load_picture(b"", 0)
