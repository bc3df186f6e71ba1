"""One collection in many indexes, built and searched on a Dask cluster.

Dask is in the `distributed` extra. Nothing here imports it until a cluster is used.
"""

from rtree_engine.distributed._index import ShardedIndex
from rtree_engine.distributed._session import ShardedSession

__all__ = ["ShardedIndex", "ShardedSession"]
