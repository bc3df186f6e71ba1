"""What the layers above the engine may know of it: its limits, and the files of its folder."""

from pathlib import Path
from typing import Any

from rtree_engine._attributes.catalog import MAX_ATTRIBUTES, Catalog
from rtree_engine._attributes.column import TYPE_NAMES
from rtree_engine._attributes.columns import Text, columns_of
from rtree_engine._query.knn.radius import MAX_RESULTS
from rtree_engine._simd.limits import MAX_COORDINATE
from rtree_engine._storage.folder import index_folder
from rtree_engine._storage.format.header import MAX_DIM, MAX_ITEMS

__all__ = [
    "DATA_FILE",
    "INDEX_FILES",
    "MAX_ATTRIBUTES",
    "MAX_COORDINATE",
    "MAX_DIM",
    "MAX_ITEMS",
    "MAX_RESULTS",
    "SEAL_FILE",
    "Text",
    "check_attribute",
    "holds_index",
]

DATA_FILE, SEAL_FILE = index_folder.DATA, index_folder.SEAL
INDEX_FILES = index_folder.FILES


def check_attribute(name: str, values: list[Any], type: str | None) -> None:
    """Raise what storing the values would, in an attribute that is new or is of this type."""
    column = columns_of({name: values}, len(values))[name]
    if type is not None:
        Catalog({name: TYPE_NAMES.index(type)}).admit({name: column}, lambda tag: True)


def holds_index(path: Path) -> bool:
    return (path / index_folder.DATA).exists()
