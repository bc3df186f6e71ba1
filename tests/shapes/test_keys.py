"""Queries through the engine's tree: the answer is a scan's, at a part of its cost."""

import numpy as np
import pytest

from rtree_engine import Index
from rtree_engine.shapes import ShapeIndex, _records
from rtree_engine.shapes._objects import Objects
from rtree_engine.shapes._radii import RadiiModel
from tests.shapes.drawing import DISC, SHAPES, STAR, clutter, placed

PICTURES = 16


def blob(rng):
    return DISC[::3] * rng.uniform(rng.uniform(0.2, 0.95), 1, (20, 1)) * (1, rng.uniform(0.3, 1))


def filled(path, version, radii):
    """64 random objects a picture, stored as that version stores them, and one lesson."""
    rng, model = np.random.default_rng(0), RadiiModel(radii)
    settings = _records.pack(_records.Settings(radii, 0.75, 384, version))
    nothing = np.empty((0, 56 if version == 2 else 8 + radii + 128))
    shapes = ShapeIndex(Index.build(path, nothing, metadata={"shapes": settings}))
    store, picture = shapes._store, _records.PictureRecord("/a.png", 9, 9)
    with store.index.transaction():
        for outline in SHAPES.values():
            shapes.add_prototype(outline)
        for number in range(PICTURES):
            rows = np.zeros((64, 8 + radii + 128), np.float32)
            rows[:, 0], rows[:, 6] = rng.integers(5, size=64), rng.choice([0.6, 0.8, 1], 64)
            rows[:, 8:-128] = [model.radii(blob(rng)) for _ in rows]
            rows[:, -128:] = np.sqrt(rng.dirichlet(np.full(128, 0.02), 64))
            store.index.metadata[_records.key(_records.PICTURE, number)] = _records.pack(picture)
            store.amend(number, picture, Objects(rows, [STAR] * 64))
        shapes.refine(DISC, [blob(rng) for _ in range(3)])
    return shapes


@pytest.mark.parametrize("radii", [4, 17, 36])
def test_keys_find_what_a_scan_of_version_1_finds(tmp_path, radii):
    rng, pixels = np.random.default_rng(1), clutter(0, 128, 128)
    with filled(tmp_path / "1", 1, radii) as scan, filled(tmp_path / "2", 2, radii) as tree:
        for ranking in ("outline", "prototype"):
            for image, weight in [(None, 0), (None, 0), (pixels, 0.1), (pixels, 0.5), (pixels, 1)]:
                for shape, k in [(DISC, 40), (blob(rng), 3), (blob(rng), 20)]:
                    ask = placed(shape, 64, 64, 40), k, image
                    ours, theirs = (
                        each.query(*ask, ranking=ranking, colour_weight=weight)
                        for each in (tree, scan)
                    )
                    assert [hit.image_id for hit in ours] == [hit.image_id for hit in theirs]
                    assert [hit.distance for hit in ours] == pytest.approx(
                        [hit.distance for hit in theirs], abs=1e-6
                    )


def test_page_reads_are_counted_and_a_small_pool_is_enough(tmp_path):
    filled(tmp_path / "index", 2, 36).close()
    reads = []
    for k in (1, 64 * PICTURES):
        with ShapeIndex.open(tmp_path / "index", readonly=True, pool_pages=32) as shapes:
            assert len(shapes.query(DISC * (1, 0.3), k)) == k
            reads.append(shapes.stats.page_reads)
    assert 0 < reads[0] < reads[1] / 2
