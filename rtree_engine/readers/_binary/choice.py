"""Which of a file's named arrays are the vectors, the ids, the names and the attributes."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from rtree_engine.readers import _items
from rtree_engine.readers._columns import headings
from rtree_engine.readers._columns.attributes import Kept
from rtree_engine.readers._columns.column import repeats
from rtree_engine.readers._declared import load_document
from rtree_engine.readers._options import Reading

T = TypeVar("T")


class Array(NamedTuple):
    """An array as its header tells it. It is loaded only when chosen."""

    shape: tuple[int, ...]
    is_text: bool
    load: Callable[[], NDArray[Any]]


Arrays: TypeAlias = Mapping[str, Array]


def choose_items(reading: Reading, arrays: Arrays, document: bytes = b"") -> _items.Items:
    """`document` is what an export wrote of its attributes."""
    options, known, found = reading.options, reading.known, reading.found
    found.types |= {_existing(arrays, k, "--types"): t for k, t in (options.types or {}).items()}

    def chosen(given: str | int | None, recorded: str | None) -> str | None:
        return str(given) if given is not None else recorded if recorded in arrays else None

    claimed = {*reading.attribute_names, *known.ignored} if known.vector else set()
    id_key = _companion(arrays, chosen(options.id_column, known.id), "id", claimed)
    name_key = _companion(arrays, chosen(options.name_column, known.name), "name", claimed)
    dataset = chosen(options.dataset, next(iter(known.vector), None))
    key = _vectors_key(arrays, dataset, [k for k in arrays if k not in (id_key, name_key)])
    vectors = _load(arrays, key, lambda array: _items.vectors_from_array(array, reading.dim))
    if options.id_column is None and id_key is not None and arrays[id_key].is_text:
        reading.notes.append(f"array {_items.shown(id_key)} holds text, and ids are whole numbers")
        id_key = None
    if options.name_column is None and name_key is None:
        name_key = _only_texts(arrays, len(vectors), claimed | {*found.types}, reading)
    ids = names = None
    if id_key is not None:
        ids = _load(arrays, id_key, _distinct_ids, "; --id-column none reads without it")
        _check_count(id_key, len(ids), len(vectors), "--id-column")
    if name_key is not None:
        names = _load(
            arrays, name_key, _items.names_from_array, "; --name-column none reads without it"
        )
        _check_count(name_key, len(names), len(vectors), "--name-column")
    others = {k: array for k, array in arrays.items() if k not in (key, id_key, name_key)}
    _keep_attributes(others, document, len(vectors), reading)
    found.add(id_key, name_key, [other for other in others if other not in reading.kept])
    found.vector = [key]
    return _items.Items(vectors, ids, names)


def _keep_attributes(others: Arrays, document: bytes, count: int, reading: Reading) -> None:
    found = {
        name: Kept(values, type, needed=True, from_json=True)
        for name, type, values in load_document(document, count)
    }
    asked = [*map(str, reading.options.attributes or ())]
    asked += [key for key in others if key in (*reading.found.types, reading.found.key)]
    everything = reading.options.attributes is None
    for key, array in others.items():
        is_key = array.is_text and headings.is_key_heading(key)
        is_wanted = everything and key not in reading.known.ignored
        if array.shape == (count,) and (is_wanted or is_key or key in asked):
            try:
                found[key] = Kept(_load(others, key, _values), None, is_key or key in asked, is_key)
            except ValueError as error:
                reading.notes.append(f"did not keep {error}")
    for name in asked:
        if name not in found:
            raise ValueError(
                f"--attributes: no array {_items.shown(name)} has a value for each vector"
            )
    for name, kept in found.items():
        if everything or kept.is_key or name in asked:
            reading.kept[name] = kept


def _values(array: NDArray[Any]) -> list[Any]:
    return list((array.astype("M8[us]") if array.dtype.kind == "M" else array).tolist())


def _companion(arrays: Arrays, wanted: str | None, role: str, claimed: set[str]) -> str | None:
    flag, fits = (
        f"--{role}-column",
        headings.is_id_heading if role == "id" else headings.is_name_heading,
    )
    if wanted == "none":
        return None
    if wanted is not None:
        return _existing(arrays, wanted, flag)
    keys = [key for key in arrays if fits(key) and key not in claimed]
    if len(keys) > 1:
        raise ValueError(f"choose among the arrays {_keys(keys)} with {flag} NAME or {flag} none")
    return keys[0] if keys else None


def _only_texts(arrays: Arrays, count: int, claimed: set[str], reading: Reading) -> str | None:
    """The one array that has a text for each vector, if there is just one."""
    keys = [key for key, array in arrays.items() if array.is_text and array.shape == (count,)]
    if len(keys) != 1 or keys[0] in claimed or repeats(_load(arrays, keys[0], _values)):
        return None
    reading.notes.append(
        f"took array {_items.shown(keys[0])} for the names; --name-column chooses another, or none"
    )
    return keys[0]


def _vectors_key(arrays: Arrays, wanted: str | None, others: list[str]) -> str:
    if wanted is not None:
        return _existing(arrays, wanted, "--dataset")
    if not others:
        raise _items.NoVectorsError
    tables = [key for key in others if len(arrays[key].shape) > 1 and not arrays[key].is_text]
    likely = [key for key in others if headings.is_vector_heading(key)] or tables or others
    if len(likely) > 1:
        raise ValueError(f"say with --dataset which array holds the vectors: {_keys(others)}")
    return likely[0]


def _existing(arrays: Arrays, key: str, flag: str) -> str:
    for spelling in (key, key.lstrip("/"), key.removesuffix(".npy")):
        if spelling in arrays:
            return spelling
    raise ValueError(f"{flag}: there is no array {_items.shown(key)}, only {_keys(list(arrays))}")


def _load(arrays: Arrays, key: str, convert: Callable[[NDArray[Any]], T], advice: str = "") -> T:
    try:
        return convert(arrays[key].load())
    except ValueError as error:
        raise ValueError(f"array {_items.shown(key)}: {error}{advice}") from error


def _distinct_ids(array: NDArray[Any]) -> NDArray[np.int64]:
    ids = _items.ids_from_array(array)
    if rows := _items.first_repeat(ids):
        raise ValueError(f"rows {rows[0]} and {rows[1]} (counting from 0) share id {ids[rows[0]]}")
    return ids


def _check_count(key: str, count: int, vectors: int, flag: str) -> None:
    if count != vectors:
        raise ValueError(
            f"array {_items.shown(key)} has {count:,} entries for {vectors:,} vectors; "
            f"choose another with {flag} NAME, or {flag} none"
        )


def _keys(keys: list[str]) -> str:
    return _items.listed([_items.shown(key) for key in keys])
