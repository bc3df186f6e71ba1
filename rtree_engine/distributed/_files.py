"""Vector files as a table: each is read by a worker, and they come out as if read together."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rtree_engine._support.progress import Progress
from rtree_engine.distributed._attributes import common_type, public_types
from rtree_engine.distributed._cluster import Call, Cluster
from rtree_engine.distributed._manifest import Manifest
from rtree_engine.distributed._parts import Part, parts_of
from rtree_engine.distributed._table import Table, joined, located, written
from rtree_engine.readers import ReadOptions
from rtree_engine.readers._read import skipped_note
from rtree_engine.readers._table_record import Findings, Schema, stored_schema


class _Read(NamedTuple):
    table: Table
    found: Findings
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
    expected = (index.dim, stored_schema(index.metadata)) if index else (None, Schema())
    calls = [Call(_read, work, part, *expected, types) for part in parts]
    reads: list[_Read] = cluster.run("read", calls, progress)
    if not any(read.table.count for read in reads):
        raise ValueError(f"{sources[0]}: it holds no vectors")

    # One reader would match later files to the first, and settle each type over all the rows.
    first = next(read for read in reads if read.table.count)
    mixed = _of_mixed_types([read.table for read in reads])
    again = [
        number
        for number, read in enumerate(reads)
        if read.table.count and (_roles(read) != _roles(first) or mixed & {*read.table.attributes})
    ]
    told = {name: type for read in reversed(reads) for name, type in read.found.types.items()}
    known = expected[1] if expected[1].vector else replace(first.found, types=told)
    retyped = {name: "empty" if name in told else "text" for name in {*mixed, *told}} | types
    like_first = first.table.dim, known, dict.fromkeys(first.table.attributes, "empty") | retyped
    # The first makes its guesses again, and so tells of them.
    as_before = expected[0], replace(expected[1], types=told), retyped
    calls = [
        Call(_read, work, parts[number], *(as_before if reads[number] is first else like_first))
        for number in again
    ]
    for number, read in zip(again, cluster.run("read", calls), strict=True):
        reads[number] = read
    for read in reads:
        notes = read.notes | notes
    if skipped := sum(read.found.skipped for read in reads):
        notes[skipped_note(skipped)] = sources[0]
    for note, label in notes.items():
        warnings.warn(f"{label}: {note}", stacklevel=2)
    return replace(joined([read.table for read in reads]), schema=replace(first.found, types=told))


def _roles(read: _Read) -> object:
    return read.table.dim, read.found.vector, read.found.id, read.found.name


def _of_mixed_types(tables: list[Table]) -> set[str]:
    mixed = set()
    for name in {name for table in tables for name in table.attributes}:
        blocks = (block for table in tables for block in table.attributes.get(name, ()))
        try:
            common_type(name, "empty", (block.type for block in blocks))
        except TypeError:
            mixed.add(name)
    return mixed


def _read(work: Path, part: Part, dim: int | None, known: Schema, types: dict[str, str]) -> _Read:
    items, found, notes = part.read(dim, known, types)
    if items is None:
        return _Read(Table(0), found, notes)
    with located(part.label):
        table = written(work, len(items.vectors), *items[:3], items.attributes, items.payloads)
    return _Read(table, found, notes)
