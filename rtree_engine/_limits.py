"""What the layers above the engine may know of it: its limits, and the files of its folder."""

from pathlib import Path

from rtree_engine._geometry.limits import MAX_COORDINATE
from rtree_engine._storage import folder
from rtree_engine._storage.header import MAX_DIM, MAX_ITEMS

__all__ = ["INDEX_FILES", "MAX_COORDINATE", "MAX_DIM", "MAX_ITEMS", "holds_index"]

INDEX_FILES = (folder.DATA, folder.LMDB_LOCK, folder.WRITE_LOCK, folder.READY, folder.SCRATCH)


def holds_index(path: Path) -> bool:
    return (path / folder.DATA).exists()
