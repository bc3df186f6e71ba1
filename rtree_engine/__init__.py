"""An embedded, disk-based R*-tree for exact similarity search and feedback search."""

from rtree_engine._api import old_paths as _old_paths
from rtree_engine._api.attr import Attr
from rtree_engine._api.distances import Neighbors
from rtree_engine._api.plan import Plan
from rtree_engine._api.recover import Recovery, recover
from rtree_engine._storage.pool import Stats
from rtree_engine.errors import CorruptIndexError, FormatVersionError, ReadOnlyError
from rtree_engine.index import Index
from rtree_engine.regions import Ball, Box, Cell, IdIn, IdNotIn, Region
from rtree_engine.session import Session
from rtree_engine.transaction import Transaction

__version__ = "1.2.0.dev0"

_old_paths.register()

__all__ = [
    "Attr",
    "Ball",
    "Box",
    "Cell",
    "CorruptIndexError",
    "FormatVersionError",
    "IdIn",
    "IdNotIn",
    "Index",
    "Neighbors",
    "Plan",
    "ReadOnlyError",
    "Recovery",
    "Region",
    "Session",
    "Stats",
    "Transaction",
    "recover",
]
