"""Groups of pictures that are nearly the same: copies, other sizes and qualities, bursts.

Near vectors alone would join two pictures of one subject, and like sketches alone two of
one layout. So a pair is very near in one way, and fairly near in the other. Rotated copies are
near in neither, and are found separately.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from rtree_engine.pictures._browse.rotated import rotated_pairs
from rtree_engine.pictures._browse.timeline import Ids
from rtree_engine.pictures._store.record import TRAITS
from rtree_engine.regions import IdIn
from rtree_engine.session import Session

# As shares of the usual distance between two pictures, and as bits in which sketches differ.
VERY_NEAR, FAIRLY_NEAR, NEAR_WITHOUT_SKETCHES = 0.3, 0.75, 0.12
VERY_LIKE, FAIRLY_LIKE = 3, 10
LEAST_BITS_SET = 16  # the sketch of a plain picture has fewer, and says nothing
MOST_PICTURES = 250_000
MOST_PAIRS = 200_000
SAMPLE_SIZE = 128
SORTED_NEIGHBOURS = 8
ROWS_AT_ONCE = 4096


def find_duplicates(session: Session) -> list[Ids]:
    """The largest groups first."""
    ids = session.select()
    if len(ids) > MOST_PICTURES:
        raise ValueError(f"near-duplicates are sought among at most {MOST_PICTURES:,} pictures")
    if len(ids) < 2:
        return []
    # A thousand equal vectors would make half a million pairs, so one stands for them all.
    firsts = first_equals(session, ids)
    distinct = np.unique(firsts)
    leaders = join(np.vstack([near_pairs(session, distinct), rotated_pairs(session, distinct)]))
    groups = defaultdict(list)
    for id, first in zip(ids.tolist(), firsts.tolist(), strict=True):
        groups[leaders.get(first, first)].append(id)
    found = [np.array(group) for group in groups.values() if len(group) > 1]
    return sorted(found, key=len, reverse=True)


def in_blocks(rows: Ids) -> list[Ids]:
    return np.array_split(rows, len(rows) // ROWS_AT_ONCE + 1)


def first_equals(session: Session, ids: Ids) -> Ids:
    """For each item, the first whose vector has the same hash."""
    hashes = [hash(vector.tobytes()) for block in in_blocks(ids) for vector in session.get(block)]
    _, firsts, kinds = np.unique(hashes, return_index=True, return_inverse=True)
    return ids[firsts[kinds]]


def near_pairs(session: Session, ids: Ids) -> Ids:
    """Among `ids`: other versions of a picture first, and then the rest, nearest first."""
    sample = session.get(ids[:: len(ids) // SAMPLE_SIZE + 1])
    usual = float(np.sqrt(2 * sample.var(axis=0, dtype=np.float64).sum()))
    traits = TRAITS.load(session)
    if len(traits) < len(session):
        return pairs_within(session, ids, sample, usual * NEAR_WITHOUT_SKETCHES)
    sketches = traits["sketch"][np.searchsorted(traits["id"], ids)]
    near = pairs_within(session, ids, sample, usual * VERY_NEAR)
    near = near[bits_apart(sketches, np.searchsorted(ids, near)) <= FAIRLY_LIKE]
    versions = []
    for block in in_blocks(ids[like_sketches(sketches)][:MOST_PAIRS]):
        gaps = np.linalg.norm(session.get(block[:, 0]) - session.get(block[:, 1]), axis=1)
        versions.append(block[gaps <= usual * FAIRLY_NEAR])
    return np.vstack([*versions, near])


def pairs_within(session: Session, ids: Ids, sample: NDArray[np.float32], radius: float) -> Ids:
    """Nearest first. Where all look much alike, as scans do, the radius shrinks."""
    where = IdIn(ids)
    gaps = np.sort(np.hstack([found[0][1:] for found in session.within(sample, radius, where)]))
    affordable = 2 * MOST_PAIRS * len(sample) // len(ids)
    radius = gaps[affordable] if len(gaps) > affordable else radius
    return session.pairs(radius, where, workers=-1)[1]


def bits_apart(sketches: NDArray[np.uint64], pairs: Ids) -> NDArray[np.uint8]:
    bits: NDArray[np.uint8] = np.bitwise_count(sketches[pairs[:, 0]] ^ sketches[pairs[:, 1]])
    return bits


def like_sketches(sketches: NDArray[np.uint64]) -> Ids:
    """Pairs of positions, the likest first.

    Two sketches three bits apart share one of their quarters, so they meet when sorted by it.
    """
    found, telling = [], np.bitwise_count(sketches) >= LEAST_BITS_SET
    for turn in (0, 16, 32, 48):
        order = np.argsort(sketches << turn | sketches >> (64 - turn) % 64)
        order = order[telling[order]]
        for step in range(1, SORTED_NEIGHBOURS + 1):
            pairs = np.stack([order[:-step], order[step:]], axis=1)
            found.append(np.sort(pairs[bits_apart(sketches, pairs) <= VERY_LIKE]))
    pairs = np.unique(np.vstack(found), axis=0)
    return pairs[np.argsort(bits_apart(sketches, pairs), kind="stable")]


def join(pairs: Ids) -> dict[int, int]:
    """Each item's leader. Groups join only if their leaders are a pair, so no chain runs far."""
    leaders: dict[int, int] = {}
    listed = list(map(tuple, pairs.tolist()))
    known = set(listed)

    def leader_of(id: int) -> int:
        while id in leaders:
            id = leaders[id]
        return id

    for pair in listed:
        first, second = sorted(map(leader_of, pair))
        if (first, second) in known:
            leaders[second] = first
    return {id: leader_of(id) for id in leaders}
