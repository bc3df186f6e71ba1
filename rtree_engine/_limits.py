"""What the layers above the engine may know of it: its limits, and the files of its folder."""

from pathlib import Path
from typing import Any

from rtree_engine._geometry.limits import MAX_COORDINATE
from rtree_engine._query.radius import MAX_RESULTS
from rtree_engine._storage import folder
from rtree_engine._storage.header import MAX_DIM, MAX_ITEMS
from rtree_engine._values.catalog import MAX_ATTRIBUTES, Catalog
from rtree_engine._values.column import TYPE_NAMES
from rtree_engine._values.columns import Text, columns_of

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

DATA_FILE, SEAL_FILE = folder.DATA, folder.SEAL
INDEX_FILES = folder.FILES


def check_attribute(name: str, values: list[Any], type: str | None) -> None:
    """Raise what storing the values would, in an attribute that is new or is of this type."""
    column = columns_of({name: values}, len(values))[name]
    if type is not None:
        Catalog({name: TYPE_NAMES.index(type)}).admit({name: column}, lambda tag: True)


def holds_index(path: Path) -> bool:
    return (path / folder.DATA).exists()
