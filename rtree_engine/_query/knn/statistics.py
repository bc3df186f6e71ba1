"""Measuring how well an index's tree prunes, so that the planner need not find out each time.

Some of the index's own items serve as queries. The header keeps what trying the tree cost for
k = 1, 10 and 100, as a share of a scan, and then the median distance from an item to its nearest
neighbour. It does so for l2 and, if the vectors are wide, for cosine and dot. Costs are counted,
not timed.
"""

import numpy as np

from rtree_engine._query import plan
from rtree_engine._query.filters.predicate import EVERYWHERE
from rtree_engine._query.knn.nearest import Nearest
from rtree_engine._query.metrics.metric import Metric
from rtree_engine._storage.format.header import Header
from rtree_engine._storage.reader import Reader
from rtree_engine._tree import locate

FIRST_FORMAT = 3
_METRICS = Metric("l2"), Metric("cosine"), Metric("dot")
_QUERIES = 12
#: They are measured again after so many writes of items, or half of the index if that is more.
_LEAST_CHANGES = 256


def _has_statistics(header: Header) -> bool:
    return header.version >= FIRST_FORMAT and header.wide == (header.code_dim > 0)


def analyze(reader: Reader) -> None:
    """Set the statistics in the header of a write set, or of a file that is being built."""
    header = reader.header
    if not _has_statistics(header) or not header.items:
        return
    ranks = 1 + (2 * np.arange(_QUERIES) + 1) * header.items // (2 * _QUERIES)
    queries = locate.vectors_of(reader, locate.ids_at(reader, ranks))
    measured = []
    for metric in _METRICS[: 3 if header.wide else 1]:
        cost = 0.0
        for k in (1, 10, 100):
            if cost < 1:  # else a greater k can only be worse
                # An item finds itself too.
                nearest = Nearest(reader, EVERYWHERE, metric, k + 1, plan.trial(reader))
                costs, radii = zip(*map(nearest.cost_of_trial, queries), strict=True)
                cost = float(np.mean(costs))
            measured.append(cost)
            if k == 1:
                spacing = sorted(radii)[_QUERIES // 2]
        measured.append(spacing)
    header.set_statistics(measured + [0.0] * (12 - len(measured)))


def note_changes(reader: Reader, items: int) -> None:
    """After a write of so many items to the reader's write set."""
    header = reader.header
    if _has_statistics(header):
        header.changes_since_analysis = min(header.changes_since_analysis + items, 1 << 31)
        if header.changes_since_analysis >= max(_LEAST_CHANGES, header.items // 2):
            analyze(reader)
