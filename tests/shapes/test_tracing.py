"""Outlines traced on a picture, and how matches are judged."""

import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageOps

from rtree_engine.shapes import ShapeIndex
from rtree_engine.shapes._indexing import index_picture
from tests.shapes.drawing import CRESCENT, DISC, ELL, STAR, by_hand, clutter, overlap, placed, save

SIZE = (160, 120)
TRACED = placed(ELL, 55, 60, 35)  # no edge of the picture runs along it


@pytest.fixture
def photo(tmp_path):
    return save(tmp_path / "photo.png", clutter(0, *SIZE))


def good(shapes, outline):
    return {Path(hit.image).name: hit for hit in shapes.query(outline, 99) if not hit.weak}


def test_a_tracing_is_an_object_at_once_and_is_found_in_copies(shapes, photo, tmp_path):
    picture = Image.open(photo)
    picture.resize((320, 240)).save(tmp_path / "large.png")
    ImageOps.mirror(picture).resize((120, 90)).save(tmp_path / "mirrored.jpg", quality=40)
    picture.crop((10, 10, 140, 110)).save(tmp_path / "cropped.png")
    save(tmp_path / "other.png", clutter(1, *SIZE))
    shapes.add_prototype(TRACED, photo)
    assert list(good(shapes, TRACED)) == ["photo.png"]
    shapes.add_images(tmp_path)
    shapes.run_pending()
    expected = {
        "photo.png": TRACED,
        "large.png": TRACED * 2,
        "mirrored.jpg": (TRACED * (-1, 1) + (160, 0)) * 0.75,
        "cropped.png": TRACED - 10,
    }
    hits = good(shapes, TRACED)
    assert set(hits) == set(expected)
    assert all(overlap(hits[name].outline, expected[name]) > 0.85 for name in expected)


def test_a_tracing_outlasts_reindexing_and_work_under_way_but_not_its_picture(shapes, tmp_path):
    blank = save(tmp_path / "blank.png", np.zeros((120, 160, 3), np.uint8))  # nothing to recognise
    shapes.add_images(blank)
    stale = index_picture(shapes._store, 0)
    for _ in range(2):
        shapes.refine(TRACED, [STAR], blank)
    shapes._store.finish([stale])
    os.utime(blank, (0, 0))
    shapes.run_pending()
    (found,) = shapes.objects(0)
    assert np.allclose(found.outline, TRACED, atol=1e-3)
    save(blank, np.zeros((90, 90, 3), np.uint8))
    shapes.add_images(blank)
    shapes.run_pending()
    assert shapes.objects(0) == []


def test_a_tracing_on_pixels_adds_no_picture_and_finds_the_one_there(shapes, photo):
    shapes.add_images(photo)
    shapes.add_prototype(TRACED, Path(photo).read_bytes())
    assert (len(shapes), shapes.picture_count) == (0, 1)
    shapes.run_pending()
    assert list(good(shapes, TRACED)) == ["photo.png"]


def test_any_outline_that_touches_its_picture_is_kept(shapes, photo):
    sliver = np.array([[2, 50], [158, 50], [158, 51]])
    for outline in (sliver, placed(STAR, 0, 0, 30), placed(DISC, 80, 60, 900), DISC + 20):
        shapes.add_prototype(outline, photo)
        shapes.run_pending()
        assert shapes.query(outline, 1)[0].distance < 0.01
    with pytest.raises(ValueError, match="outside the image"):
        shapes.add_prototype(TRACED + 500, photo)
    assert len(shapes.prototypes()) == 4


@pytest.mark.parametrize("ranking", ["outline", "prototype"])
def test_unlike_outlines_are_weak(built, ranking):
    hits = built.query(by_hand(CRESCENT, 0), 15, ranking=ranking)
    assert [hit.weak for hit in hits] == [False] * 3 + [True] * 12


def test_unlike_colours_are_weak(built):
    red = built.query(STAR, 1, ranking="prototype")[0]
    assert [hit.weak for hit in built.query(red.outline, 3, red.image)] == [False, True, True]


def test_what_may_be_clutter_is_weak(tmp_path, photo):
    with ShapeIndex.create(tmp_path / "lenient", threshold=0.4) as shapes:
        shapes.add_images(photo)
        shapes.add_prototype(DISC)
        shapes.run_pending()
        best, *_ = shapes.query(shapes.objects(0)[0].outline)
    assert best.weak and best.distance < 0.02
