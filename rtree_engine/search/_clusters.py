"""The small, tight clusters that category search shows one item of, and their stored record."""

import struct
import zlib
from contextlib import suppress
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from rtree_engine import FormatVersionError, Index, Session
from rtree_engine._support.progress import Progress
from rtree_engine.search import _checks
from rtree_engine.search._rounds import Floats, Ids
from rtree_engine.search._threshold import cluster_order

SIZE = 8
# Neighbours are sought within runs of this many ranks, which the tree has already put together.
RUN = 256 * SIZE
# Items added, moved or removed since the clustering, as a share, that make it worth redoing.
MOST_DRIFT = 0.1

KEY = "search/clusters"
VERSION = 1
_HEADER = struct.Struct("<IIQQ")  # version, cluster size, revision, items


@dataclass(frozen=True)
class Clustering:
    """Each `size` of `ids` in turn are a cluster. `norms` give away an item that has moved."""

    revision: int
    size: int
    ids: Ids
    norms: Floats

    def encode(self) -> bytes:
        header = _HEADER.pack(VERSION, self.size, self.revision, len(self.ids))
        body = header + self.ids.astype("<i8").tobytes() + self.norms.astype("<f4").tobytes()
        return body + zlib.crc32(body).to_bytes(4, "little")

    @classmethod
    def decode(cls, record: bytes) -> "Clustering | None":
        """None for a record that is absent or damaged, since it can be computed again."""
        version = int.from_bytes(record[:4], "little")
        if version > VERSION:
            raise FormatVersionError(
                f"the index's clusters are in format {version}, and this version reads up to "
                f"{VERSION}: upgrade rtree-engine"
            )
        checksum = int.from_bytes(record[-4:], "little")
        if len(record) >= _HEADER.size + 4 and zlib.crc32(record[:-4]) == checksum:
            _, size, revision, count = _HEADER.unpack_from(record)
            if 0 < size <= RUN and len(record) == _HEADER.size + 12 * count + 4:
                ids = np.frombuffer(record, "<i8", count, _HEADER.size)
                norms = np.frombuffer(record, "<f4", count, _HEADER.size + 8 * count)
                return cls(revision, size, ids, norms)
        return None


@dataclass(frozen=True)
class Clusters:
    """A clustering, fitted to one revision: the ids that it still covers, and their clusters."""

    clustering: Clustering
    revision: int
    ids: Ids
    """Ascending."""
    numbers: Ids
    count: int

    def of(self, ids: Ids) -> Ids:
        """A number for the cluster of each item. One that is not covered is a cluster of one."""
        places = np.searchsorted(self.ids, ids).clip(max=len(self.ids) - 1)
        return np.where(self.ids[places] == ids, self.numbers[places], -1 - np.arange(len(ids)))


# Spares later searches the fitting, and on a read-only index the clustering itself.
_loaded: WeakKeyDictionary[Index, Clusters] = WeakKeyDictionary()


def cluster_index(index: Index, *, progress: Progress | None = None) -> int:
    """Cluster the index for `CategorySearch`, unless that is done, and return how many clusters.

    The first category search does this by itself; call it to pay the cost beforehand, with
    `progress(done, total)`. The clusters are stored in the index or, if that is read-only,
    kept as long as the `Index` object.
    """
    with _checks.an_index(index).session() as session:
        loaded = _find(index, session, progress)[0]
    record = loaded.clustering.encode()
    if not index.readonly and index.metadata.get(KEY) != record:
        index.metadata[KEY] = record
    return loaded.count


def clusters_for(index: Index, session: Session) -> Clusters:
    """The clusters of the session's snapshot. New ones are stored if that can be done."""
    loaded, is_new = _find(index, session, None)
    if is_new and not index.readonly:
        # Neither a full disk nor this thread's transaction on another handle should stop a search.
        with suppress(OSError, RuntimeError):
            index.metadata[KEY] = loaded.clustering.encode()
    return loaded


def _find(index: Index, session: Session, progress: Progress | None) -> tuple[Clusters, bool]:
    """The known clusters while they fit, else new ones; and whether they are new."""
    known = _loaded.get(index)
    if known and known.revision == session.revision:
        return known, False
    stored = Clustering.decode(session.metadata.get(KEY, b""))
    for clustering in filter(None, [stored, known.clustering if known else None]):
        kept = _unmoved(clustering, session)
        if kept.sum() >= max(len(session), len(kept)) - MOST_DRIFT * len(session):
            loaded = _loaded[index] = _fitted(clustering, kept, session)
            return loaded, False
    clustering = _compute(session, progress)
    loaded = _loaded[index] = _fitted(clustering, np.ones(len(session), dtype=bool), session)
    return loaded, True


def _compute(session: Session, progress: Progress | None) -> Clustering:
    ids = session.ids_at(np.arange(1, len(session) + 1))
    norms = np.empty(len(ids), dtype=np.float32)
    for start in range(0, len(ids), RUN):
        run = slice(start, start + RUN)
        vectors = session.get(ids[run])
        order = cluster_order(vectors, SIZE)
        ids[run], norms[run] = ids[run][order], _norms(vectors)[order]
        if progress:
            progress(min(run.stop, len(ids)), len(ids))
    return Clustering(session.revision, SIZE, ids, norms)


def _norms(vectors: Floats) -> Floats:
    """Weighted L1 norms, because histograms all have the same plain one."""
    dim = vectors.shape[1]
    return np.asarray(np.abs(vectors) @ (np.arange(1, dim + 1) / dim), dtype=np.float32)


def _unmoved(clustering: Clustering, session: Session) -> NDArray[np.bool_]:
    """Which of the clustered items are still in the index, and where they were."""
    if clustering.revision == session.revision and len(clustering.ids) == len(session):
        return np.ones(len(session), dtype=bool)
    kept = np.isin(clustering.ids, session.select())
    for start in range(0, len(kept), RUN):
        rows = start + np.flatnonzero(kept[start : start + RUN])
        norms = _norms(session.get(clustering.ids[rows]))
        kept[rows] = np.isclose(norms, clustering.norms[rows], rtol=1e-4, atol=0)
    return kept


def _fitted(clustering: Clustering, kept: NDArray[np.bool_], session: Session) -> Clusters:
    rows = np.flatnonzero(kept)
    rows = rows[np.argsort(clustering.ids[rows])]
    count = -(-len(kept) // clustering.size) + len(session) - len(rows)
    ids, numbers = clustering.ids[rows], rows // clustering.size
    return Clusters(clustering, session.revision, ids, numbers, count)
