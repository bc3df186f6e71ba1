"""The way in: vectors, ids and names from the files that hold them."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from rtree_engine._support.progress import Progress
from rtree_engine._validate.arguments import PathLike
from rtree_engine.readers import _formats
from rtree_engine.readers._columns.attributes import Kept, settle_types
from rtree_engine.readers._items import Items, ids_from_array, names_from_array
from rtree_engine.readers._multi.shards import read_shards
from rtree_engine.readers._options import ReadOptions, Request
from rtree_engine.readers._table_record import Schema
from rtree_engine.readers._text.lists import read_id_list, read_name_list


def read_vectors(
    path: PathLike | Iterable[PathLike],
    options: ReadOptions | None = None,
    *,
    dim: int | None = None,
    headings: Sequence[str] | None = None,
    progress: Progress | None = None,
    attribute_types: Mapping[str, str] | None = None,
) -> Items:
    """Read the vectors of a file, a folder of shards or a list of them, with all that goes along.

    A file may be gzipped, and "-" is standard input. `progress(done, total)` follows each long
    step. A file that is damaged or ambiguous raises ValueError; whatever was guessed is told in a
    UserWarning.

    To match vectors read earlier, give their width as `dim`, their index's `attribute_types`, and
    their `headings` if they had any: a table that has all of those is read by heading, whatever
    the order of its columns.
    """
    known = Schema(vector=list(headings or ()))
    request = Request.of(options, progress)
    return read(path, request._replace(dim=dim, known=known, attribute_types=attribute_types or {}))


def read(path: PathLike | Iterable[PathLike], request: Request) -> Items:
    is_one = isinstance(path, str | bytes | os.PathLike)
    names = list(map(os.fsdecode, [path] if is_one else path))  # type: ignore[arg-type]
    if is_one and (names[0] == "-" or not os.path.isdir(names[0])):
        with _formats.opened(names[0], request) as reading:
            items, columns = _formats.read_items(reading), reading.kept
    else:
        items, columns = read_shards(names, request)
    items = finished(items, columns, request, names[0])
    if request.found.skipped:
        request.tell_of(names[0])(skipped_note(request.found.skipped))
    _warn(request, 4)
    return items


def skipped_note(count: int) -> str:
    return f"left out {count:,} row{'s' * (count > 1)} with no vector"


def finished(items: Items, columns: dict[str, Kept], request: Request, source: str) -> Items:
    """With the attributes, whose types take all the rows to settle."""
    found, types = request.found, request.attribute_types
    found.types = {k: type for k, type in request.known.types.items() if k in types} | found.types
    with _formats.blamed_on(source) as label:
        note = request.tell_of(label)
        kept = settle_types(columns, len(items.vectors), types, found.types, note)
    return items._with(kept, found)


def read_ids(path: PathLike) -> NDArray[np.int64]:
    """Read ids: one a line, a JSON list, a table's id column, or a flat array."""
    request = Request.of(ReadOptions(attributes=[], name_column="none"))
    with _formats.opened(os.fsdecode(path), request) as reading:
        if reading.size == 0 or (format := _formats.format_of(reading)) == "text":
            ids: NDArray[np.int64] | None = read_id_list(reading)
        elif format in _formats.RECORDS:
            ids = _formats.read_description(reading, 0).ids
        else:
            ids = ids_from_array(_formats.map_plain(reading, format))
        if ids is None:
            raise ValueError("it has no column of whole numbers headed 'id'")
    _warn(request)
    return ids


def read_names(
    path: PathLike, count: int | None = None, *, encoding: str | None = None
) -> list[str]:
    """Read `count` names, or all but blank lines, from the same kinds of file as `read_ids`."""
    request = Request.of(ReadOptions(attributes=[], encoding=encoding))
    with _formats.opened(os.fsdecode(path), request) as reading:
        if (count is None and reading.size == 0) or (
            format := _formats.format_of(reading)
        ) == "text":
            names = read_name_list(reading, count)
        elif format in _formats.RECORDS:
            names = _formats.read_description(reading, 0).names or []
            if not names:
                raise ValueError("it has no column of names")
        else:
            names = names_from_array(_formats.map_plain(reading, format))
        if count is not None and len(names) != count:
            raise ValueError(f"it has {len(names):,} names for {count:,} vectors")
    _warn(request)
    return names


def _warn(request: Request, stacklevel: int = 3) -> None:
    for note, label in request.told.items():
        warnings.warn(f"{label}: {note}", stacklevel=stacklevel)
