"""Vector files as a table: each is read by a worker, and they come out as if read together."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rtree_engine._progress import Progress
from rtree_engine.distributed._attributes import common_type, public_types
from rtree_engine.distributed._cluster import Call, Cluster
from rtree_engine.distributed._manifest import Manifest
from rtree_engine.distributed._table import Table, joined, located, written
from rtree_engine.readers import ReadOptions
from rtree_engine.readers._multi.parts import Part, parts_of
from rtree_engine.readers._table_record import stored_headings


class _Read(NamedTuple):
    table: Table
    headings: list[str] | None
    notes: dict[str, str]


def from_files(
    cluster: Cluster,
    work: Path,
    sources: list[str],
    options: ReadOptions | None,
    index: Manifest | None,
    progress: Progress | None,
) -> Table:
    parts, notes = parts_of(sources, options)
    types = public_types(index.attributes) if index else {}
    expected = (index.dim, stored_headings(index.metadata)) if index else (None, None)
    calls = [Call(_read, work, part, *expected, types) for part in parts]
    reads: list[_Read] = cluster.run("read", calls, progress)
    if not any(read.table.count for read in reads):
        raise ValueError(f"{sources[0]}: it holds no vectors")

    # One reader would match later files to the first, and settle each type over all the rows.
    first = next(read for read in reads if read.table.count)
    mixed = _of_mixed_types([read.table for read in reads])
    again = [
        number
        for number, (table, headings, _) in enumerate(reads)
        if table.count
        and (
            (table.dim, headings) != (first.table.dim, first.headings)
            or mixed & {*table.attributes}
        )
    ]
    like_first = first.table.dim, first.headings, dict.fromkeys(mixed, "text") | types
    calls = [Call(_read, work, parts[number], *like_first) for number in again]
    for number, read in zip(again, cluster.run("read", calls), strict=True):
        reads[number] = read
    for read in reads:
        notes = read.notes | notes
    for note, label in notes.items():
        warnings.warn(f"{label}: {note}", stacklevel=2)
    return replace(joined([read.table for read in reads]), headings=first.headings)


def _of_mixed_types(tables: list[Table]) -> set[str]:
    mixed = set()
    for name in {name for table in tables for name in table.attributes}:
        blocks = (block for table in tables for block in table.attributes.get(name, ()))
        try:
            common_type(name, "empty", (block.type for block in blocks))
        except TypeError:
            mixed.add(name)
    return mixed


def _read(
    work: Path, part: Part, dim: int | None, headings: list[str] | None, types: dict[str, str]
) -> _Read:
    items, notes = part.read(dim, headings, types)
    if items is None:
        return _Read(Table(0), None, notes)
    with located(part.label):
        table = written(work, len(items.vectors), *items[:3], items.attributes, items.payloads)
    return _Read(table, items.headings, notes)
