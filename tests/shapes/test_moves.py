"""Pictures and indexes that change place."""

import shutil
from pathlib import Path

import pytest
from PIL import Image

from rtree_engine import Index
from rtree_engine.shapes import ShapeIndex
from tests.shapes.drawing import ELL, STAR, gallery


@pytest.fixture
def home(tmp_path):
    """An index beside its photos: a star and an ell, both named a.bmp and of one size."""
    home = tmp_path / "home"
    for path, name in gallery(tmp_path / "drawn", ["star", "ell"], 1).items():
        (home / "photos" / name).mkdir(parents=True)
        Image.open(path).save(home / "photos" / name / "a.bmp")
    with ShapeIndex.create(home / "index") as shapes:
        shapes.add_images(home / "photos")
        shapes.add_prototype(STAR)
        shapes.run_pending()
    return home


def test_pictures_that_move_with_the_index_are_followed(home, tmp_path):
    there = home.rename(tmp_path / "there")
    with ShapeIndex.open(there / "index", readonly=True) as shapes:
        assert Path(shapes.query(STAR)[0].image) == there / "photos/star/a.bmp"
    with ShapeIndex.open(there / "index") as shapes:
        shapes.add_prototype(ELL)
        shapes.run_pending()
        assert Path(shapes.query(ELL)[0].image) == there / "photos/ell/a.bmp"
        assert shapes.remove_images(there / "photos/ell") == 1
        assert (shapes.add_images(there / "photos/star"), shapes.pending) == ([1], 0)


def test_an_index_may_move_alone(home, tmp_path):
    with ShapeIndex.open((home / "index").rename(tmp_path / "index")) as shapes:
        assert Path(shapes.query(STAR)[0].image) == home / "photos/star/a.bmp"


def test_a_moved_folder_keeps_its_ids_and_a_copy_gets_its_own(home, tmp_path):
    moved = (home / "photos").rename(tmp_path / "moved")
    with ShapeIndex.open(home / "index") as shapes:
        assert (shapes.add_images([moved / "star", moved / "ell"]), shapes.pending) == ([1, 0], 0)
        assert Path(shapes.query(STAR)[0].image) == moved / "star/a.bmp"
        assert shapes.add_images(shutil.copytree(moved, home / "photos")) == [2, 3]
    with Index.open(home / "index") as index:
        assert index.names([64]) == [str(moved / "star/a.bmp")]
