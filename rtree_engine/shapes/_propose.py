"""First prototypes, by clustering the silhouettes in a sample of the pictures."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from rtree_engine._support.cores import cores
from rtree_engine._support.progress import Progress
from rtree_engine.pictures import PictureError
from rtree_engine.shapes import _silhouettes
from rtree_engine.shapes._edges import smooth
from rtree_engine.shapes._learning import SIMILAR
from rtree_engine.shapes._outline import Floats, Points, normalise
from rtree_engine.shapes._radii import RadiiModel, distances
from rtree_engine.shapes._results import Prototype
from rtree_engine.shapes._view import load_view

_SAMPLE = 400  # pictures
_PER_PICTURE = 8
_MOST_OUTLINES = 1200
_SWAP_ROUNDS = 2


def sample_silhouettes(
    paths: Sequence[str], resolution: int, progress: Progress | None
) -> list[Points]:
    """Normalised outlines from a fixed random sample of the pictures."""

    def read(path: str) -> tuple[list[Points], list[Points]]:
        try:
            smoothed = smooth(load_view(path, resolution).lab)
        except PictureError:  # indexing reports it
            return [], []
        clear = _silhouettes.on_backdrop(smoothed)
        return clear, [] if clear else _silhouettes.in_clutter(smoothed)

    sample = [paths[row] for row in np.random.default_rng(0).permutation(len(paths))[:_SAMPLE]]
    outlines: list[Points] = []
    guesses: list[Points] = []
    pool = ThreadPoolExecutor(cores())
    try:
        for done, (clear, guessed) in enumerate(pool.map(read, sample), start=1):
            outlines += clear[:_PER_PICTURE]
            guesses += guessed[:_PER_PICTURE]
            if progress is not None:
                progress(done, len(sample))
    finally:
        pool.shutdown(cancel_futures=True)
    if 2 * len(outlines) < len(sample):
        outlines += guesses
    return [normalise(outline) for outline in outlines[:_MOST_OUTLINES]]


def choose_medoids(
    model: RadiiModel, outlines: Sequence[Points], existing: Sequence[Prototype], count: int
) -> list[Points]:
    """Up to `count` outlines that, with the existing prototypes, best stand for them all."""
    if not outlines:
        return []
    profiles = [model.profile(outline) for outline in outlines]
    radii = np.array([*map(model.radii_of, profiles), *(each.mean for each in existing)])
    table = np.array([distances(model.variants(profile), radii) for profile in profiles])
    between = table[:, : len(outlines)]
    served = table[:, len(outlines) :].min(axis=1, initial=1)

    chosen: list[int] = []
    while len(chosen) < count and (best := _best_addition(between, served, chosen)) is not None:
        chosen.append(best)
    for _ in range(_SWAP_ROUNDS):
        for place in range(len(chosen)):
            best = _best_addition(between, served, chosen[:place] + chosen[place + 1 :])
            chosen[place] = chosen[place] if best is None else best
    return [outlines[row] for row in chosen]


def _best_addition(between: Floats, served: Floats, chosen: list[int]) -> int | None:
    """The outline that most lowers the squared distances to prototypes, and is no near twin."""
    gaps = np.minimum(served, between[:, chosen].min(axis=1, initial=1))
    costs = (np.minimum(between, gaps[:, None]) ** 2).sum(axis=0)
    novel = np.flatnonzero(gaps > SIMILAR / 2)
    return int(novel[costs[novel].argmin()]) if len(novel) else None
