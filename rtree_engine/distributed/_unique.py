"""No id twice in a table, checked by the workers in bounded memory.

The ids are dealt into buckets by a hash, so that equal ones meet. That costs one more copy of them.
"""

from itertools import chain
from pathlib import Path
from uuid import uuid4

import numpy as np

from rtree_engine.distributed._cluster import Call, Cluster
from rtree_engine.distributed._table import Block, Table

IDS_A_TASK = 1 << 23


def require_unique(cluster: Cluster, work: Path, table: Table) -> None:
    if table.count > 1:
        buckets = -(-table.count // IDS_A_TASK)
        parts = Table(table.count, ids=table.ids).cut(buckets)
        dealt = cluster.run("deal", [Call(_deal, work, part, buckets) for part in parts])
        cluster.run("compare", [Call(_compare, blocks) for blocks in zip(*dealt, strict=True)])


def _deal(work: Path, table: Table, buckets: int) -> list[Block]:
    ids = table.read_ids()
    homes = (ids.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> 32) % buckets
    file = work / f"{uuid4().hex}.npy"
    np.save(file, ids[np.argsort(homes, kind="stable")])
    ends = np.bincount(homes.astype(np.intp), minlength=buckets).cumsum().tolist()
    return [Block(range(*span), str(file)) for span in zip(chain([0], ends), ends, strict=False)]


def _compare(blocks: list[Block]) -> None:
    ids = np.sort(np.concatenate([block.array() for block in blocks]))
    repeated = ids[1:][ids[1:] == ids[:-1]]
    if len(repeated):
        raise ValueError(f"ids has {repeated[0]} twice")
