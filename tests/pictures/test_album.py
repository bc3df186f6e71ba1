"""Browsing an index by date and folder."""

import io
import os
import shutil
from datetime import date, datetime

import numpy as np
import pytest
from PIL import Image

from rtree_engine import Attr, Index
from rtree_engine.pictures import add_from_folder, build_from_folder, link_folder
from rtree_engine.pictures._browse.album import Album
from tests.pictures.samples import stripes

pytestmark = pytest.mark.usefixtures("in_process")

YEARS = {"b.jpg": 2001, "trip/c.jpg": 2003, "trip/day/d.jpg": 2002, "tripod/e.jpg": 2004}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Those of YEARS by their EXIF, a file dated 2000, and a retagged copy of b.jpg from 2005."""
    folder = tmp_path_factory.mktemp("album") / "photos"
    for seed, (name, year) in [*enumerate(YEARS.items()), (0, ("trip/copy.jpg", 2005))]:
        exif = Image.Exif()
        exif.update({271: "Acme", 272: "Box"})
        exif.get_ifd(34665)[36867] = f"{year}:06:01 12:00:00"
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        stripes(["red", "green", "blue"][seed % 3], seed % 2, seed).save(folder / name, exif=exif)
    stripes("blue", seed=9, size=(600, 300)).save(folder / "a.png")
    os.utime(folder / "a.png", (0, datetime(2000, 6, 1).timestamp()))
    (folder / "b.cr2").touch()
    with build_from_folder(folder, folder.parent / "i", descriptors="layout", workers=1) as index:
        yield index


def initials(index, ids):
    return [name.rpartition("/")[2].partition(".")[0] for name in index.names(ids)]


@pytest.mark.parametrize(
    ("narrowing", "expected"),
    [
        ({}, "a b d c e"),
        ({"folder": "photos"}, "a b d c e"),
        ({"folder": "photos/trip"}, "d c copy"),
        ({"folder": "elsewhere"}, ""),
        ({"since": date(2002, 1, 1), "until": datetime(2004, 6, 1, 12)}, "d c"),
        ({"folder": "photos/trip", "until": date(2003, 1, 1)}, "d"),
    ],
)
def test_the_gallery_and_the_region_agree(built, narrowing, expected):
    album = Album(built)
    ids = album.gallery(**narrowing)
    assert initials(built, ids) == expected.split()
    assert built.select(album.where(**narrowing)).tolist() == sorted(ids)


def test_attributes_details_and_neighbours(built):
    album, (a, b, c, copy) = Album(built), range(4)
    assert built.select(~(Attr("camera") == "Acme Box")).tolist() == [a]
    details = album.details(b)
    assert (details.taken, details.date_source) == (datetime(2001, 6, 1, 12), "exif")
    assert (details.folder, details.copies, details.raw.name) == ("photos", [copy], "b.cr2")
    assert album.details(a)[4:7] == (datetime(2000, 6, 1), "file", "")
    assert [initials(built, ids) for ids in album.around(c, 2)] == [["b", "d"], ["e"]]
    assert [initials(built, ids) for ids in album.around(copy, 9)] == [["a", "d", "c", "e"], []]
    assert album.folders() == {
        "photos": 6,
        "photos/trip": 3,
        "photos/trip/day": 1,
        "photos/tripod": 1,
    }
    assert Image.open(io.BytesIO(album.thumbnails.get(a, 448).content)).size == (448, 224)


def test_an_index_from_before_attributes_is_dated_by_its_files(index, photos, tmp_path):
    os.utime(photos / "b.png", (0, datetime(1999, 1, 1).timestamp()))
    old = {k: v for k, v in index.metadata.items() if "traits" not in k and "scans" not in k}
    names = index.names(range(4))
    with Index.build(tmp_path / "old", index.get(range(4)), names=names, metadata=old) as plain:
        add_from_folder(plain, photos, workers=1)
        assert plain.attribute_types == {}
        album = Album(plain)
        assert plain.select(album.where(until=date(2000, 1, 1))).tolist() == [1]
        assert plain.select(album.where("photos/trip")).tolist() == [2, 3]


def test_own_embeddings_have_folders_and_no_dates(photos, tmp_path):
    names = ["./a.png", str(photos / "trip/c.png"), "../outside.png"]
    with Index.build(tmp_path / "own", np.eye(3), names=names) as own:
        album = Album(own)
        link_folder(own, photos)
        assert (album.folders(), album.timeline().taken[0].item()) == (
            {"photos": 3, "photos/trip": 1},
            None,
        )
        assert album.file_info(1).size == (64, 48)
        own.delete([0, 1, 2])
        assert (album.folders(), album.where(), album.duplicates()) == ({}, None, [])


def test_near_duplicates_are_grouped(index, photos):
    shutil.copy(photos / "a.png", photos / "copy.png")
    patches = np.random.default_rng(0).integers(0, 256, (6, 8, 3), np.uint8)
    picture = Image.fromarray(patches).resize((160, 120))
    picture.save(photos / "full.png")
    picture.save(photos / "mailed.jpg", quality=70)
    picture.resize((80, 60)).save(photos / "small.png")
    picture.transpose(Image.Transpose.ROTATE_90).save(photos / "turned.jpg")
    picture.transpose(Image.Transpose.FLIP_LEFT_RIGHT).resize((120, 90)).save(photos / "selfie.png")
    Image.fromarray(np.roll(patches, 1, axis=1)).resize((160, 120)).save(photos / "unlike.png")
    for colour in ("red", "navy"):
        Image.new("RGB", (64, 48), colour).save(photos / f"{colour}.png")
    add_from_folder(index, photos, workers=1)
    groups = [sorted(initials(index, group)) for group in Album(index).duplicates()]
    assert groups == [["full", "mailed", "selfie", "small", "turned"], ["a", "copy"]]


def test_the_best_copy_has_most_pixels_then_a_camera_then_most_bytes(tmp_path):
    (folder := tmp_path / "photos").mkdir()
    picture, exif = stripes(), Image.Exif()
    exif[272] = "Box"
    picture.resize((640, 480)).save(folder / "gone.png")
    picture.resize((48, 36)).save(folder / "small.bmp")
    picture.save(folder / "mailed.jpg", quality=40)
    picture.save(folder / "resaved.png")
    picture.save(folder / "shot.jpg", exif=exif)
    with build_from_folder(folder, tmp_path / "index", descriptors="layout") as index:
        (folder / "gone.png").unlink()
        ranked = [file.id for file in Album(index).best_first(range(6))]
        assert initials(index, ranked) == ["shot", "resaved", "mailed", "small", "gone"]
