"""Several files as one collection: the shards in order, each with the files that describe it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from rtree_engine.readers import _formats, _items
from rtree_engine.readers._columns.attributes import Kept, keep
from rtree_engine.readers._multi import folders
from rtree_engine.readers._multi.folders import Beside
from rtree_engine.readers._options import Request, refuse_other_options
from rtree_engine.readers._source import gather_rows
from rtree_engine.readers._text.cells import distinct_ids, is_number
from rtree_engine.readers._text.marks import Marks

_FOR_DETAILS = ("id_column", "name_column", "ignore_columns", "attributes", "types", "decimal")
_MAY_BE_EMPTY = (".csv", ".tsv", ".json", ".jsonl", ".ndjson")  # others have a header at least
_UNSET_PARTITION = "__HIVE_DEFAULT_PARTITION__"

Columns = dict[str, Kept]


class Listing(NamedTuple):
    """Shards, the files that describe each, and those that describe them all."""

    shards: list[Path]
    each: list[Beside]
    overall: Beside


def read_shards(sources: list[str], request: Request) -> tuple[_items.Items, Columns]:
    if not (found := read_listed(list_shards(sources, request), request)):
        raise ValueError(f"{sources[0]}: it holds no vectors")
    return found


def list_shards(sources: list[str], request: Request) -> Listing:
    """Files and folders in the order given, and a folder's shards in the order of theirs."""
    if not sources:
        raise ValueError("the list of files to read is empty")
    shards, spare = _find_shards(sources, request)
    each, overall = _find_descriptions(shards, spare, request)
    used = {file.absolute() for beside in (*each, overall) for file in beside if file}
    formats = (
        file for file in spare if _formats.format_called(_formats.plain_suffix(file.name)[1:])
    )
    if unread := [str(file) for file in formats if file.absolute() not in used]:
        request.tell_of(sources[0])(f"did not read {_items.listed(unread)}")
    return Listing(shards, each, overall)


def read_listed(listing: Listing, request: Request) -> tuple[_items.Items, Columns] | None:
    """None if the shards have no rows."""
    shards, each, overall = listing
    collection = _Collection(request, described=any(map(any, (*each, overall))))
    vectors = gather_rows(collection.blocks(shards, each))
    if not len(vectors):
        return None
    items = _described(collection.items(vectors), collection.columns, overall, request)
    return items, collection.columns


def _find_shards(sources: list[str], request: Request) -> tuple[list[Path], list[Path]]:
    """The shards, and the other files of the folders given."""
    shards, spare = [], []
    for source in map(Path, sources):
        if not source.is_dir():
            shards.append(source)
            continue
        files = folders.data_files(source)
        try:
            if not (found := folders.shards_among(files, request.options.format)):
                raise ValueError("it has no vector files; if it does, name their --format")
            shards += folders.one_collection(found, request.tell_of(str(source)))
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from error
        spare += sorted(set(files) - set(found))
    if len({shard.resolve() for shard in shards}) < len(shards):
        raise ValueError(f"{sources[0]}: a file is among the shards more than once")
    return shards, spare


def _find_descriptions(
    shards: list[Path], spare: list[Path], request: Request
) -> tuple[list[Beside], Beside]:
    """The files that describe each shard, and those that describe them all. Tables need none."""
    options = request.options
    format = _formats.format_called(options.format or _formats.plain_suffix(shards[0].name)[1:])
    unwanted = options.name_column == options.id_column == "none" and options.attributes is not None
    if format not in _formats.ARRAYS + _formats.ARCHIVES or (unwanted and not options.attributes):
        return [Beside()] * len(shards), Beside()
    near = {file.absolute() for file in (*spare, *folders.files_near(shards))}
    others = sorted(near - {shard.absolute() for shard in shards})
    each, overall = folders.match_up(shards, others), folders.for_all(spare)
    for files in zip(*each, strict=True):
        if any(files) and not all(files):
            raise ValueError(
                f"{shards[files.index(None)]}: it has no file like {next(filter(None, files))}, "
                "as other shards do"
            )
        if any(files) and len(set(files)) < len(files):
            raise ValueError(f"{shards[0]}: several shards have one number; give one series")
    overall = Beside(*(None if own else file for own, file in zip(each[0], overall, strict=True)))
    if not any(map(any, (*each, overall))):
        refuse_other_options(
            options, _formats.OPTIONS_BY_FORMAT[format], f"a folder or list of {format} files"
        )
    return each, overall


class _Collection:
    """Gathers what comes with the vectors, while they pass to the disk."""

    def __init__(self, request: Request, described: bool) -> None:
        self._request = request
        self._described = described
        self._parts: list[
            tuple[Path, int, _items.Items]
        ] = []  # each shard, its length, and the rest
        self.columns: Columns = {}

    def blocks(self, shards: list[Path], each: list[Beside]) -> Iterator[NDArray[np.float32]]:
        request = self._request._replace(progress=lambda done, total: None)
        if self._described:  # the options about columns are then for the descriptions
            unset: dict[str, Any] = dict.fromkeys(_FOR_DETAILS)
            request = request._replace(options=replace(request.options, **unset))
        rows = 0
        for number, (shard, beside) in enumerate(zip(shards, each, strict=True), 1):
            try:
                with _formats.opened(str(shard), request) as reading:
                    items = _formats.read_items(reading)
            except _items.NoVectorsError:
                if (
                    not shard.stat().st_size
                    and _formats.plain_suffix(shard.name) not in _MAY_BE_EMPTY
                ):
                    raise
                self._request.tell_of(str(shard))(f"{shard.name} holds no vectors")
                continue
            count, dim = items.vectors.shape
            items = _described(items, reading.kept, beside, self._request)
            if not self._parts:  # the later shards are read as this one was
                known = request.known if request.known.vector else replace(request.found)
                types = dict.fromkeys(reading.kept, "empty") | dict(request.attribute_types)
                request = request._replace(dim=dim, known=known, attribute_types=types)
                self._request = self._request._replace(known=known, attribute_types=types)
            if self._request.options.attributes is None:
                reading.kept = _partitions(shard, count) | reading.kept
            keep(self.columns, reading.kept, rows)
            rows += count
            self._parts.append((shard, count, items._replace(vectors=np.empty(0))))
            for block in _items.row_blocks(count, dim):
                yield items.vectors[block].astype(np.float32)
            self._request.progress(number, len(shards))

    def items(self, vectors: NDArray[Any]) -> _items.Items:
        names = None
        if any(part.names for _, _, part in self._parts):
            names = []
            for shard, count, part in self._parts:
                if part.names is None:
                    self._request.tell_of(str(shard))("it has no names, and other shards do")
                names += part.names or [""] * count
        return _items.Items(vectors, self._ids(), names, self._parts[0][2].headings)

    def _ids(self) -> NDArray[np.int64] | None:
        shards, counts, parts = zip(*self._parts, strict=True)
        lacking = [shard for shard, part in zip(shards, parts, strict=True) if part.ids is None]
        if len(lacking) == len(shards):
            return None
        advice = "--id-column none numbers the vectors afresh"
        if lacking:
            raise ValueError(f"{lacking[0]}: it has no ids, and other shards do; {advice}")
        ids: NDArray[np.int64] = np.concatenate([part.ids for part in parts])
        if repeat := _items.first_repeat(ids):
            first, second = (shards[n] for n in np.searchsorted(np.cumsum(counts), repeat, "right"))
            raise ValueError(f"{second}: id {ids[repeat[0]]} is also in {first}; {advice}")
        return ids


def _partitions(shard: Path, count: int) -> Columns:
    """A table that is split by a column has that column's values only in folders, as year=2020."""
    splits = (name.partition("=") for name in shard.parent.parts if "=" in name[1:])
    marks = Marks.of(".")
    return {
        unquote(name): Kept([unquote(value).replace(_UNSET_PARTITION, "")] * count, marks=marks)
        for name, _, value in splits
    }


def _described(
    items: _items.Items, columns: Columns, beside: Beside, request: Request
) -> _items.Items:
    """The items with the ids and names of the files beside them. Other columns join `columns`."""
    count, options = len(items.vectors), request.options
    request = request._replace(options=replace(options, format=None), dim=None)
    ids, names = items.ids, items.names
    if beside.details:
        with _formats.opened(str(beside.details), request) as reading:
            found = _formats.read_description(reading, count)
            _check_count(len(found.vectors), count)
        ids, names = ids if found.ids is None else found.ids, found.names or names
        columns.update(reading.kept)
    if beside.ids and options.id_column != "none":
        with _formats.opened(str(beside.ids), request) as reading:
            keys = _formats.read_keys(reading, count)
            _check_count(len(keys), count)
            if all(map(is_number, keys)):
                ids, request.found.id = distinct_ids(keys), "id"
            elif names:
                columns["id"] = Kept(keys, needed=True, is_key=True)
            else:
                names, request.found.name = keys, "id"
    return items._replace(ids=ids, names=None if options.name_column == "none" else names)


def _check_count(found: int, count: int) -> None:
    if found != count:
        raise ValueError(f"it has {found:,} rows for {count:,} vectors")
