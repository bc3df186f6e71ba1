"""A collection of files in parts that can be read apart, as on several machines."""

import os
from collections.abc import Mapping
from typing import NamedTuple

from rtree_engine.readers._formats import opened, read_items
from rtree_engine.readers._items import Items
from rtree_engine.readers._multi.shards import Listing, list_shards, read_listed
from rtree_engine.readers._options import ReadOptions, Request
from rtree_engine.readers._read import finished
from rtree_engine.readers._table_record import Findings, Schema

#: Each guess that was made, and the first file that it was made about.
Notes = dict[str, str]


class Part(NamedTuple):
    """A lone file, or a listing of shards."""

    label: str
    listing: Listing | None
    options: ReadOptions | None

    def read(
        self, dim: int | None, known: Schema, types: Mapping[str, str]
    ) -> tuple[Items | None, Findings, Notes]:
        """As `read_vectors` would, except that a shard with no rows gives None."""
        request = Request.of(self.options)._replace(dim=dim, known=known, attribute_types=types)
        if self.listing is None:
            with opened(self.label, request) as reading:
                items, columns = read_items(reading), reading.kept
        elif found := read_listed(self.listing, request):
            items, columns = found
        else:
            return None, request.found, request.told
        return finished(items, columns, request, self.label), request.found, request.told


def parts_of(sources: list[str], options: ReadOptions | None) -> tuple[list[Part], Notes]:
    """A part for each shard, unless one file describes them all."""
    if len(sources) == 1 and not os.path.isdir(sources[0]):
        return [Part(sources[0], None, options)], {}
    request = Request.of(options)
    shards, each, overall = listing = list_shards(sources, request)
    if any(overall):
        return [Part(sources[0], listing, options)], request.told
    return [
        Part(str(shard), Listing([shard], [beside], overall), options)
        for shard, beside in zip(shards, each, strict=True)
    ], request.told
