"""New shards from a table, and revised copies of old ones. Nothing here is published."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtree_engine import Index
from rtree_engine._api.limits import MAX_ATTRIBUTES
from rtree_engine.distributed._attributes import KEPT, as_given, common_type
from rtree_engine.distributed._cluster import Call
from rtree_engine.distributed._folder import SHARDS
from rtree_engine.distributed._manifest import Shard
from rtree_engine.distributed._shard import (
    WRITING_POOL_PAGES,
    copied,
    damage_blamed_on,
    made,
    name_for,
)
from rtree_engine.distributed._table import Block, Table

# By default a shard has at most this many items, and this many numbers (4 GB).
SHARD_ITEMS = 1 << 22
SHARD_VALUES = 1 << 30
# A commit is drafted in memory, so a revision is made in runs of at most so many items.
RUN_ITEMS = 1 << 14
# A shard is packed again by a revision that changes this much of it.
WORTH_PACKING = 0.2


def fewest_shards(table: Table) -> int:
    return -(-table.count // min(SHARD_ITEMS, SHARD_VALUES // table.dim))


def types_with(known: Mapping[str, str], table: Table) -> dict[str, str]:
    types = dict(known)
    for name, blocks in table.attributes.items():
        types[name] = common_type(name, known.get(name, "empty"), (block.type for block in blocks))
    if len(types) > MAX_ATTRIBUTES:
        raise ValueError(f"an index holds at most {MAX_ATTRIBUTES:,} attributes")
    return types


@dataclass
class Revision:
    """What changes in one shard. A table without vectors sets attributes."""

    deleted: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    tables: list[Table] = field(default_factory=list)


@dataclass(frozen=True)
class Writer:
    """Makes the tasks of one write. Every shard gets every attribute of `types`."""

    root: Path
    work: Path
    types: Mapping[str, str]

    def new_shard(self, table: Table) -> Call:
        name = name_for(table.identity(), self.types)
        return Call(made, self.root, self.work, name, partial(self._build, table))

    def revised(self, shard: Shard, revision: Revision) -> Call:
        deleted = Block(revision.deleted).identity()
        name = name_for(shard.name, deleted, [t.identity() for t in revision.tables], self.types)
        return Call(made, self.root, self.work, name, partial(self._revise, shard, revision))

    def _build(self, table: Table, path: Path) -> Index:
        columns = {
            name: [None if value is KEPT else value for value in values]
            for name, values in table.read_attributes(self.types).items()
        }
        return Index.build(
            path,
            table.read_vectors(),
            table.read_ids(),
            table.read_names(),
            attributes=dict.fromkeys(self.types) | columns,
            payloads=table.read_payloads(),
            pool_pages=WRITING_POOL_PAGES,
        )

    def _revise(self, shard: Shard, revision: Revision, path: Path) -> Index:
        index = copied(self.root, shard, path)
        try:
            with damage_blamed_on(self.root / SHARDS / shard.name):
                self._apply(index, revision)
                changed = len(revision.deleted) + sum(table.count for table in revision.tables)
                if changed > WORTH_PACKING * shard.items:
                    index.compact()
        except BaseException:
            index.close()
            raise
        return index

    def _apply(self, index: Index, revision: Revision) -> None:
        for name in index.attribute_types.keys() - self.types.keys():
            index.drop_attribute(name)
        index.set_attributes([], {name: [] for name in self.types})
        for start in range(0, len(revision.deleted), RUN_ITEMS):
            index.delete(revision.deleted[start : start + RUN_ITEMS])
        for table in revision.tables:
            for run in table.cut(-(-table.count // RUN_ITEMS)):
                ids, attributes = run.read_ids(), as_given(run.read_attributes(self.types))
                if run.vectors:
                    items = run.read_vectors(), ids, run.read_names()
                    index.upsert(*items, attributes=attributes, payloads=run.read_payloads())
                else:
                    index.set_attributes(ids, attributes)
