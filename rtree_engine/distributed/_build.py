"""A build: read the source into a table, cut that into shards, and publish the first manifest."""

from collections.abc import Mapping
from dataclasses import replace

from rtree_engine import Index
from rtree_engine._support.progress import Progress
from rtree_engine._validate import arguments
from rtree_engine.distributed._cluster import Cluster
from rtree_engine.distributed._folder import SharedFolder
from rtree_engine.distributed._manifest import Manifest
from rtree_engine.distributed._shard import scratch
from rtree_engine.distributed._sources import Source
from rtree_engine.distributed._table import Block
from rtree_engine.distributed._unique import require_unique
from rtree_engine.distributed._writing import Writer, fewest_shards, types_with
from rtree_engine.readers._table_record import table_record

MAX_SHARDS = 16_384


def build(
    cluster: Cluster,
    source: Source,
    shards: int | None,
    metadata: Mapping[str, bytes] | None,
    progress: Progress | None,
) -> None:
    if shards is not None:
        shards = arguments.integer(shards, "shards", 1, MAX_SHARDS)
    folder, records = SharedFolder(cluster.root), _checked(metadata)
    folder.require_vacant()
    with folder.working() as work:
        table = source.table(cluster, work, progress)
        if table.ids:
            require_unique(cluster, work, table)
        else:
            table = replace(table, ids=[Block(range(table.count))])
        if table.schema:
            records = table_record(table.schema) | records
        types = types_with({}, table)
        shards = shards or max(folder.planned(len(cluster.threads())), fewest_shards(table))
        parts = table.cut(max(1, min(shards, table.count)))
        made = cluster.run(
            "write", list(map(Writer(folder.path, work, types).new_shard, parts)), progress
        )
        if not folder.publish(work, None, Manifest(1, table.dim, types, records, tuple(made))):
            raise FileExistsError(f"there is already an index at {folder.path}")
    folder.prune()


def _checked(metadata: Mapping[str, bytes] | None) -> dict[str, bytes]:
    if metadata is None:
        return {}
    with scratch() as local, Index.build(local, [[0.0]], metadata=metadata) as index:
        return dict(index.metadata)
