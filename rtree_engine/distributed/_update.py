"""From a change of some items to the next manifest: which shards are revised, and which are new."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtree_engine._support.progress import Progress
from rtree_engine.distributed import _questions
from rtree_engine.distributed._cluster import Cluster
from rtree_engine.distributed._manifest import Manifest, Shard
from rtree_engine.distributed._table import Table
from rtree_engine.distributed._writing import Revision, Writer, fewest_shards, types_with

# So few new items join a shard that is so small, or a trickle would make thousands of shards.
FEW_ITEMS = 10_000
SMALL_BYTES = 1 << 27

Holders = Mapping[Shard, NDArray[np.int64]]


def fresh_ids(state: Manifest, count: int) -> NDArray[np.int64]:
    """Ids that follow the greatest one present."""
    start = max(0, max(shard.greatest_id for shard in state.shards) + 1) if state.items else 0
    if start + count > 1 << 63:
        raise ValueError("there are no ids left after the greatest one present: give ids")
    return np.arange(count, dtype=np.int64) + np.int64(start if count else 0)


class Update:
    """Gathers the changes to one state, and then has the workers make its shards."""

    def __init__(self, cluster: Cluster, work: Path, base: Manifest) -> None:
        self.base, self.work, self._cluster = base, work, cluster
        self._types = base.attributes
        self._revisions: dict[Shard, Revision] = defaultdict(Revision)
        self._new: list[Table] = []
        self._emptied: set[Shard] = set()

    def delete(self, holders: Holders) -> None:
        for shard, ids in holders.items():
            if len(ids) == shard.items:
                self._emptied.add(shard)
            else:
                self._revisions[shard].deleted = ids

    def drop(self, name: str) -> None:
        if name not in self._types:
            raise ValueError(f"the index has no attribute {name!r:.300}")
        self._types = {other: type for other, type in self._types.items() if other != name}

    def store(self, table: Table, ids: NDArray[np.int64], holders: Holders) -> None:
        """The rows whose ids are held go to their shards, and the others are new items."""
        self._types = types_with(self._types, table)
        for name, type in self.base.attributes.items():
            if (type, self._types[name]) == ("integer", "float"):
                self._require_exact_as_floats(name)
        order, is_new = np.argsort(ids), np.ones(len(ids), bool)
        for shard, held in holders.items():
            rows = np.sort(order[ids.searchsorted(held, sorter=order)])
            self._revisions[shard].tables.append(table.take(rows))
            is_new[rows] = False
        if is_new.any():
            self._add(table.take(np.flatnonzero(is_new)) if holders else table)

    def _require_exact_as_floats(self, name: str) -> None:
        """The shards that a write leaves alone keep their integers, which are read as floats."""
        for value in chain(*self._cluster.ask(self.base, partial(_questions.beyond_floats, name))):
            raise TypeError(
                f"the attribute {name!r} holds integers, and cannot turn to floats: "
                f"none equals {value}"
            )

    def _add(self, table: Table) -> None:
        smallest = min(self.base.shards, key=lambda shard: shard.bytes)
        if smallest.items and table.count <= FEW_ITEMS and smallest.bytes <= SMALL_BYTES:
            self._revisions[smallest].tables.append(table)
        else:
            self._new = table.cut(fewest_shards(table))

    def carry_out(self, progress: Progress | None) -> Manifest:
        """The next manifest, or the same if nothing changes."""
        base, new = self.base, self._new
        kept = [s for s in base.shards if s not in self._emptied and (s.items or not new)]
        if not kept and not new:
            new = [Table(0, base.dim)]
        # A query of an attribute fails in a shard that has never heard of it.
        stale = kept if self._types.keys() != base.attributes.keys() else list(self._revisions)
        if not (stale or new or self._emptied):
            return base
        writer = Writer(self._cluster.root, self.work, self._types)
        calls = [writer.revised(shard, self._revisions[shard]) for shard in stale]
        made = self._cluster.run("write", [*calls, *map(writer.new_shard, new)], progress)
        revised = dict(zip(stale, made, strict=False))
        shards = (*(revised.get(shard, shard) for shard in kept), *made[len(stale) :])
        return replace(base, revision=base.revision + 1, attributes=self._types, shards=shards)
