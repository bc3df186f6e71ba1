"""Pairs of pictures of which one is the other rotated or mirrored, by their miniatures.

A vector changes when its picture is turned. The mean of a miniature's eight orientations does not,
so neighbours by that mean are the candidates, and each is then tried in every orientation.
"""

import tempfile

import numpy as np
from numpy.typing import NDArray

from rtree_engine.index import Index
from rtree_engine.pictures._browse.timeline import Ids
from rtree_engine.pictures._store.miniatures import MINIATURES, SIDE
from rtree_engine.session import Session

# Root mean square differences: in levels of 255, and as a share of a picture's own contrast.
MOST_LEVELS, MOST_OF_CONTRAST = 2.0, 0.06
TURNED_ADVANTAGE = 6  # a nearly symmetrical picture fits its look-alikes either way up
CANDIDATES = 8

CELLS = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
ORIENTATIONS = np.array([np.rot90(face, n).ravel() for face in (CELLS, CELLS.T) for n in range(4)])
ORBITS = np.unique(np.sort(ORIENTATIONS.T), axis=0)  # the cells that take each other's places


def rotated_pairs(session: Session, ids: Ids) -> Ids:
    """Among `ids`, each with the smaller first."""
    rows = MINIATURES.load(session)
    rows = rows[np.isin(rows["id"], ids)]
    if len(rows) < 2:
        return np.empty((0, 2), np.int64)
    cells = np.frombuffer(rows["pixels"].tobytes(), np.uint8).reshape(len(rows), -1, 3)
    means = np.hstack([cells[:, orbit].mean(axis=1, dtype=np.float32) for orbit in ORBITS])
    with tempfile.TemporaryDirectory() as folder, Index.build(folder, means) as index:
        distances, nearest = index.knn(means, min(CANDIDATES, len(rows)), workers=-1)
    # Averaging never widens a difference, and each of these numbers stands for 4 cells or more.
    near = distances <= MOST_LEVELS * np.sqrt(cells[0].size / 4)
    pairs = np.unique(np.sort(np.column_stack([near.nonzero()[0], nearest[near]])), axis=0)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    blocks = np.array_split(pairs, len(pairs) // 4096 + 1)
    found = [block[is_turned(cells[block[:, 0]], cells[block[:, 1]])] for block in blocks]
    return np.asarray(rows["id"][np.vstack(found)])


def is_turned(ones: NDArray[np.uint8], others: NDArray[np.uint8]) -> NDArray[np.bool_]:
    first = ones.astype(np.float32)
    gaps = np.sqrt([np.square(first - others[:, way]).mean(axis=(1, 2)) for way in ORIENTATIONS])
    upright, turned = gaps[0], gaps[1:].min(axis=0)
    contrast = np.sqrt(first.var(axis=1).mean(axis=1))
    fits = turned <= np.minimum(MOST_LEVELS, MOST_OF_CONTRAST * contrast)
    return np.asarray(fits & (upright > TURNED_ADVANTAGE * np.maximum(turned, 1)))
