"""One file: open it, recognise its format and hand it to that format's reader."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

from numpy.typing import NDArray

from rtree_engine.readers._binary.archives import HDF5_MAGIC, read_hdf5, read_npz, read_safetensors
from rtree_engine.readers._binary.arrays import (
    NPY_MAGIC,
    VECS_TYPES,
    is_idx,
    map_idx,
    map_npy,
    map_vecs,
)
from rtree_engine.readers._columns.headings import is_key_heading
from rtree_engine.readers._items import Items, NoVectorsError, names_from_array, vectors_from_array
from rtree_engine.readers._options import Reading, Request, given_options, refuse_other_options
from rtree_engine.readers._source import open_source
from rtree_engine.readers._text import jsonl, words
from rtree_engine.readers._text.decoding import lines, looks_like_text
from rtree_engine.readers._text.lists import read_catalogue, read_name_list
from rtree_engine.readers._text.table import read_table

ARRAYS = ("npy", *VECS_TYPES, "idx")
ARCHIVES = ("npz", "hdf5", "safetensors")
RECORDS = ("parquet", "arrow", "jsonl")

_ALWAYS = ("format", "encoding")
_ROLES = ("id_column", "name_column")
_KEPT = ("attributes", "types")
_COLUMNS = (*_ROLES, *_KEPT, "columns", "ignore_columns", "skip_missing_vectors")
OPTIONS_BY_FORMAT = {
    **dict.fromkeys(ARRAYS, _ALWAYS),
    **dict.fromkeys(ARCHIVES, (*_ALWAYS, *_ROLES, *_KEPT, "dataset")),
    **dict.fromkeys(RECORDS, (*_ALWAYS, *_COLUMNS)),
    "word2vec": (*_ALWAYS, *_ROLES),
    "text": (*_ALWAYS, *_COLUMNS, "header", "skip_rows", "delimiter", "decimal"),
}
_SIGNATURES = {
    NPY_MAGIC: "npy",
    b"PK\x03\x04": "npz",
    b"PK\x05\x06": "npz",
    HDF5_MAGIC: "hdf5",
    b"PAR1\x15": "parquet",
    b"ARROW1\0": "arrow",
    b"\xff\xff\xff\xff": "arrow",
}
_SAFETENSORS = re.compile(rb'.{4}\0{4}\{["}\s]', re.DOTALL)
_JSON = re.compile(r'\s*(\{\s*("|$)|\[\s*([\[{]|$))')
# Told apart only to say what to do.
_FOREIGN = {
    rb"BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed, and not with gzip; unpack it first",
    rb"\x80[\x02-\x05]": "a pickle, which is unsafe to load; save it as CSV, Parquet or .npy",
    rb"FEA1": "in Feather's first format; save it again as Feather or Parquet",
    rb"\xba\x16\x4f\x2f": "a fastText model; give the .vec file that comes with it",
    rb"\xd0\xcf\x11\xe0": "an Office file; save the sheet as CSV",
    rb"(RDX[23]\n)?X\n\0\0": "R's own format; save it with write.csv",
}
_SYNONYMS = {
    **{"csv": "text", "tsv": "text", "h5": "hdf5", "pq": "parquet", "ndjson": "jsonl"},
    **{"feather": "arrow", "ipc": "arrow", "arrows": "arrow", "glove": "word2vec"},
}


def plain_suffix(path: str) -> str:
    """'.csv' for 'A.CSV.gz'."""
    return PurePath(path.lower().removesuffix(".gz")).suffix


def format_called(word: str) -> str | None:
    """The format that an extension, or the value of --format, stands for."""
    format = _SYNONYMS.get(word, word)
    return format if format in OPTIONS_BY_FORMAT else None


@contextmanager
def blamed_on(name: str) -> Iterator[str]:
    """Put the file's name, which this yields, on every error."""
    label = "standard input" if name == "-" else name
    try:
        yield label
    except ValueError as error:
        kind = NoVectorsError if isinstance(error, NoVectorsError) else ValueError
        raise kind(f"{label}: {error}") from error


@contextmanager
def opened(name: str, request: Request) -> Iterator[Reading]:
    """Open the file, and put its name on every error and note."""
    with blamed_on(name) as label, open_source(name, request.progress) as file:
        reading = Reading(file, plain_suffix(name), *request[:-1])
        yield reading
    for note in reading.notes:
        request.told.setdefault(note, label)


def format_of(reading: Reading) -> str:
    head = reading.head(64)
    if not head:
        raise NoVectorsError("it is empty")
    if given := reading.options.format:
        if not (format := format_called(given)):
            raise ValueError(f"--format must be one of {', '.join(OPTIONS_BY_FORMAT)}")
        return format
    for signature, format in _SIGNATURES.items():
        if head.startswith(signature):
            return format
    if is_idx(head):
        return "idx"
    if (format := format_called(reading.suffix[1:])) not in (None, "text"):
        return str(format)
    if _SAFETENSORS.match(head):
        return "safetensors"
    for pattern, advice in _FOREIGN.items():
        if re.match(pattern, head):
            raise ValueError(f"it is {advice}")
    if words.is_binary(reading):
        return "word2vec"
    if looks_like_text(reading):
        return "jsonl" if _JSON.match(next(filter(str.strip, lines(reading)), "")) else "text"
    raise ValueError(
        f"it is in none of the formats {', '.join(OPTIONS_BY_FORMAT)}, gzipped or not; "
        "if it is, name the format with --format"
    )


def read_items(reading: Reading) -> Items:
    """The file's vectors, ids and names. Its other columns are left in `reading.kept`."""
    format = format_of(reading)
    if format == "text" and _holds_words(reading):
        format = "word2vec"
    refuse_other_options(reading.options, OPTIONS_BY_FORMAT[format], f"the {format} format")
    items, dim = _read_as(format, reading), reading.dim
    if not len(items.vectors):
        raise NoVectorsError("none of its rows has a vector")
    if items.vectors.shape == (dim, 1) and items.ids is None and items.names is None:
        reading.kept.clear()
        return Items(items.vectors.T)  # numpy.savetxt writes a single vector as a column
    if dim is not None and items.vectors.shape[1] != dim:
        advice = "; --columns chooses them" if "columns" in OPTIONS_BY_FORMAT[format] else ""
        raise ValueError(f"its vectors have {items.vectors.shape[1]} values, not {dim}{advice}")
    return items


def read_description(reading: Reading, count: int) -> Items:
    """A file that tells of `count` vectors held elsewhere, as items with no coordinates."""
    reading.vectorless = True
    format = format_of(reading)
    if format in RECORDS:
        return _read_as(format, reading)
    if format == "text":
        return read_catalogue(reading, count)
    array = map_plain(reading, format)
    return Items(array, None, names_from_array(array))


def read_keys(reading: Reading, count: int) -> list[str]:
    """A list of ids as it is written, since they may be text."""
    if (format := format_of(reading)) == "text":
        return read_name_list(reading, count, is_key_heading)
    return names_from_array(map_plain(reading, format))


def _holds_words(reading: Reading) -> bool:
    """Options that describe a table make it one."""
    given = given_options(reading.options)
    if given <= set(OPTIONS_BY_FORMAT["word2vec"]) and words.starts_with_counts(reading):
        return True
    return given <= set(_ALWAYS) and words.is_glove(reading)


def _read_as(format: str, reading: Reading) -> Items:
    if format in ("parquet", "arrow"):
        from rtree_engine.readers._binary.arrow import read_arrow, read_parquet  # loads pyarrow

        return read_parquet(reading) if format == "parquet" else read_arrow(reading)
    if format in ARRAYS:
        return Items(vectors_from_array(map_plain(reading, format, flat=False), reading.dim))
    readers = {
        "text": read_table,
        "jsonl": jsonl.read_jsonl,
        "word2vec": words.read_words,
        "npz": read_npz,
        "hdf5": read_hdf5,
        "safetensors": read_safetensors,
    }
    return readers[format](reading)


def map_plain(reading: Reading, format: str, flat: bool = True) -> NDArray[Any]:
    """The file's one array. A `flat` one is a list of ids or names."""
    if format not in ARRAYS:
        raise ValueError(f"a list of ids or names cannot be read from the {format} format")
    if format == "npy":
        return map_npy(reading.file, reading.notes, flat=flat)
    return map_idx(reading) if format == "idx" else map_vecs(reading, format)
