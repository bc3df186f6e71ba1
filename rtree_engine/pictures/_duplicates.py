"""Groups of pictures that are nearly the same: copies, other sizes and qualities, bursts.

Near vectors alone would also join two pictures of one subject, so their sketches must agree too.
"""

from collections import defaultdict

import numpy as np

from rtree_engine.pictures._record import TRAITS
from rtree_engine.pictures._timeline import Ids
from rtree_engine.regions import IdNotIn, Region
from rtree_engine.session import Session

# As shares of the usual distance between two pictures.
NEAR, NEAR_WITHOUT_SKETCHES = 0.3, 0.12
SKETCH_BITS_APART = 10
MOST_PICTURES = 250_000
SAMPLE_SIZE = 128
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
    leaders = join(near_pairs(session, ids, IdNotIn(ids[firsts != ids])))
    groups = defaultdict(list)
    for id, first in zip(ids.tolist(), firsts.tolist(), strict=True):
        groups[leaders.get(first, first)].append(id)
    found = [np.array(group) for group in groups.values() if len(group) > 1]
    return sorted(found, key=len, reverse=True)


def first_equals(session: Session, ids: Ids) -> Ids:
    """For each item, the first whose vector has the same hash."""
    blocks = (session.get(ids[at : at + ROWS_AT_ONCE]) for at in range(0, len(ids), ROWS_AT_ONCE))
    hashes = [hash(vector.tobytes()) for block in blocks for vector in block]
    _, firsts, kinds = np.unique(hashes, return_index=True, return_inverse=True)
    return ids[firsts[kinds]]


def near_pairs(session: Session, ids: Ids, where: Region) -> Ids:
    """Nearest first."""
    traits = TRAITS.load(session)
    sketched = len(traits) == len(ids)
    sample = session.get(session.sample(SAMPLE_SIZE, where, seed=0))
    usual = np.sqrt(2 * sample.var(axis=0, dtype=np.float64).sum())
    radius = usual * (NEAR if sketched else NEAR_WITHOUT_SKETCHES)
    gaps, nearest = session.knn(session.get(ids), 8, where)
    near = (gaps <= radius) & (nearest != ids[:, None])
    distances, pairs = gaps[near], np.sort([ids[np.nonzero(near)[0]], nearest[near]], axis=0).T
    pairs = pairs[np.argsort(distances, kind="stable")]
    if not sketched:
        return pairs
    one, other = traits["sketch"][np.searchsorted(ids, pairs.T)]
    agreed: Ids = pairs[np.bitwise_count(one ^ other) <= SKETCH_BITS_APART]
    return agreed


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
