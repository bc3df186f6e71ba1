"""Shape queries among 100,000 objects: time, pages and memory."""

import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bench import datasets
from bench.experiments._shapes_data import Cutout, cut_out
from bench.report import Report
from bench.settings import Settings
from bench.timing import side_by_side
from rtree_engine.shapes import ShapeIndex, _colour
from rtree_engine.shapes._objects import MAX_OBJECTS, Objects
from rtree_engine.shapes._outline import Floats
from rtree_engine.shapes._radii import RadiiModel, distances
from rtree_engine.shapes._records import FIRST_RADIUS, PEAK, PROTOTYPE_ID, PictureRecord
from rtree_engine.shapes._view import load_view

K = 20

# Name: whether the picture is given, and the ranking.
KINDS = {
    "shape": (False, "outline"),
    "shape and colour": (True, "outline"),
    "shape, paper's ranking": (False, "prototype"),
}


def run(settings: Settings) -> Report:
    count = settings.pick(quick=1000, full=100_000)
    paths = datasets.coil().paths[:: settings.pick(quick=24, full=1)]
    cutouts = [cut_out(path) for path in paths]
    queries = cutouts[:: len(cutouts) // settings.pick(quick=3, full=40)]
    with ShapeIndex.create(settings.scratch / "shapes") as shapes:
        for cutout in cutouts[:: len(cutouts) // 15]:
            shapes.add_prototype(cutout.outline)
        _fill(shapes, _blends(shapes, cutouts, count))
    report = Report(
        "Shape queries at scale",
        f"{count:,} objects under 15 prototypes. Each blends the radii and colours of a COIL-20 "
        f"view with up to a third of another's. {len(queries)} of the views ask for {K} objects.",
    )
    report.table(
        "A query",
        ["Query", "Time (ms)", "Pages read, cold", "Python heap, peak (MB)"],
        [[kind, *_measure(shapes.path, queries, kind, settings)] for kind in KINDS],
    )
    return report


def _blends(shapes: ShapeIndex, cutouts: list[Cutout], count: int) -> Floats:
    """Rows as indexing makes them. Detecting this many objects would take hours."""
    model, rng = RadiiModel(36), np.random.default_rng(0)
    radii = np.array([model.radii(each.outline) for each in cutouts])
    views = [load_view(each.pixels, 128).lab for each in cutouts]
    shares = np.array(list(map(_colour.histogram, views, (c.outline for c in cutouts)))) ** 2
    first, second = rng.integers(len(cutouts), size=(2, count))
    part = rng.uniform(0, 1 / 3, (count, 1)).astype(np.float32)
    radii, shares = ((1 - part) * each[first] + part * each[second] for each in (radii, shares))
    rows = np.hstack([np.zeros((count, FIRST_RADIUS), np.float32), radii, np.sqrt(shares)])
    gaps = [distances(model.variants(model.profile(p.outline)), radii) for p in shapes.prototypes()]
    rows[:, PROTOTYPE_ID], rows[:, PEAK] = np.argmin(gaps, axis=0), rng.uniform(0.75, 1, count)
    return rows


def _fill(shapes: ShapeIndex, rows: Floats) -> None:
    """Insert the rows as indexing does, as the objects of pictures without files."""
    store, groups = shapes._store, np.split(rows, range(MAX_OBJECTS, len(rows), MAX_OBJECTS))
    pictures = [PictureRecord(f"/{number}.png", 128, 128) for number in range(len(groups))]
    outline = shapes.prototypes()[0].outline[::4]
    with store.index.transaction():
        for number in store.add_pictures((picture, [0, 0]) for picture in pictures):
            group = groups[number]
            store.amend(number, pictures[number], Objects(group, [outline] * len(group)))


def _measure(path: Path, queries: list[Cutout], kind: str, settings: Settings) -> list[Any]:
    with_picture, ranking = KINDS[kind]

    def ask(shapes: ShapeIndex, query: Cutout) -> None:
        shapes.query(query.outline, K, query.pixels if with_picture else None, ranking=ranking)

    pages, peaks = [], []
    for query in queries[::4]:
        with ShapeIndex.open(path, readonly=True) as shapes:
            tracemalloc.start()
            ask(shapes, query)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
            pages.append(shapes.stats.page_reads)
    with ShapeIndex.open(path, readonly=True) as shapes:
        rivals = {kind: partial(ask, shapes)}
        seconds = side_by_side(rivals, queries, rounds=3, block=1, clock=settings.clock)[kind]
    return [1000 * seconds, float(np.mean(pages)), max(peaks) / 1e6]
