"""Saving attributes from whichever pages of a damaged index are sound."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rtree_engine._values.catalog import parse_catalog
from rtree_engine._values.column import Column
from rtree_engine._values.entries import CATALOG, CATALOG_COPY, KINDS, ROWS
from rtree_engine._values.rows import Rows, loose_strings, tags_in


def salvage_attributes(pages: Iterable[bytes], ids: NDArray[np.int64]) -> dict[str, Column]:
    """A column for each attribute, by the rows of `ids`, unset where a value is lost.

    The pages have passed their checksums, and may be of any kind and in any order; of two that
    disagree, the later commit wins. An attribute whose name is lost is called by its number.
    """
    leaves, names, tags = [], {}, {}
    for page in pages:
        strings = loose_strings(page)
        if len(strings) and (strings[0][0] <= ROWS or strings[len(strings) - 1][0] == CATALOG_COPY):
            leaves.append(page)
    leaves.sort(key=lambda page: int.from_bytes(page[4:8], "little"))
    for page in leaves:
        strings = loose_strings(page)
        tags.update({tag // KINDS: tag for tag in tags_in(strings)})
        if {strings[0][0], strings[len(strings) - 1][0]} & {CATALOG, CATALOG_COPY}:
            texts = (strings[place] for place in range(len(strings)))
            listed = parse_catalog(text for text in texts if text[0] in (CATALOG, CATALOG_COPY))
            tags.update({tag // KINDS: tag for tag in listed.values()})
            names.update({tag // KINDS: name for name, tag in listed.items()})
    rows = Rows(len(ids), tags.values())
    row_of = {item: row for row, item in enumerate(ids.tolist())} if tags else {}
    for page in leaves:
        rows.take_loose(loose_strings(page), row_of)
    return {
        names.get(tag // KINDS, f"attribute {tag // KINDS}"): column
        for tag, column in sorted(rows.columns().items())
    }
