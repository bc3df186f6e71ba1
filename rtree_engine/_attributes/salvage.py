"""Saving attributes from whichever pages of a damaged index are sound."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rtree_engine._attributes.catalog import Catalog
from rtree_engine._attributes.column import Column
from rtree_engine._attributes.entries import CATALOG, CATALOG_COPY, KINDS, ROWS
from rtree_engine._attributes.rows import Rows, loose_strings, tags_in


def salvage_attributes(
    pages: Iterable[bytes], ids: NDArray[np.int64]
) -> tuple[dict[str, Column], Catalog]:
    """A column for each attribute, by the rows of `ids`, and what is left of the catalog.

    The pages have passed their checksums, and may be of any kind and in any order; of two that
    disagree, the later commit wins. A value that is lost is unset, and an attribute whose name is
    lost is called by its number.
    """
    leaves, names, tags, declared = [], {}, {}, set[str]()
    for page in pages:
        if {text[0] for text in loose_strings(page)} & {CATALOG, ROWS, CATALOG_COPY}:
            leaves.append(page)
    leaves.sort(key=lambda page: int.from_bytes(page[4:8], "little"))
    for page in leaves:
        strings = loose_strings(page)
        listed = Catalog.parse(text for text in strings if text[0] in (CATALOG, CATALOG_COPY))
        tags.update({tag // KINDS: tag for tag in (*tags_in(strings), *listed.tags.values())})
        names.update({tag // KINDS: name for name, tag in listed.tags.items()})
        declared = declared - listed.tags.keys() | listed.declared
    rows = Rows(len(ids), tags.values())
    row_of = {item: row for row, item in enumerate(ids.tolist())} if tags else {}
    for page in leaves:
        rows.take_loose(loose_strings(page), row_of)
    columns = {
        names.get(tag // KINDS, f"attribute {tag // KINDS}"): column
        for tag, column in sorted(rows.columns().items())
    }
    named = {name: tags[number] for number, name in sorted(names.items())}
    return columns, Catalog(named, declared & named.keys())
