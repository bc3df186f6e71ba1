"""What a caller can settle about a file, and the state of one reading of it."""

import io
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import BinaryIO, NamedTuple

from rtree_engine._support.progress import Progress
from rtree_engine.readers._columns.attributes import Kept
from rtree_engine.readers._columns.values import TYPES
from rtree_engine.readers._table_record import Findings, Schema


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. Whatever is left at None is worked out from the file itself.

    A column is given by its header or by its position, from 1.

    Attributes:
        format: "npy", "npz", "fvecs", "bvecs", "ivecs", "idx", "text", "parquet", "hdf5", "arrow",
            "jsonl", "safetensors" or "word2vec".
        id_column: The column, or the array of an archive, that holds the ids; or "none".
        name_column: The same for the names.
        columns: The columns that make up the vector, in order; "3-10" is a range.
        ignore_columns: Columns to leave out, given in the same way.
        header: Whether a text table has a header row.
        skip_rows: How many lines to skip at the top of a text table.
        delimiter: One character, "tab", or "space" for any run of blanks.
        decimal: The decimal mark, "." or ",".
        encoding: The encoding of text, such as "cp1251".
        dataset: The array of an .npz, HDF5 or safetensors file that holds the vectors.
        attributes: The columns to keep as attributes, beside any text key. By default, those that
            have no other use.
        types: The types of some columns: "text", "integer", "float", "boolean", "list",
            "timestamp", or for dates such as 01/02/2024 "day-first" or "month-first".
        skip_missing_vectors: Whether to leave out a table's rows that have no vector.
    """

    format: str | None = None
    id_column: str | int | None = None
    name_column: str | int | None = None
    columns: Sequence[str | int] | None = None
    ignore_columns: Sequence[str | int] | None = None
    header: bool | None = None
    skip_rows: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    dataset: str | None = None
    attributes: Sequence[str | int] | None = None
    types: Mapping[str, str] | None = None
    skip_missing_vectors: bool | None = None

    def __post_init__(self) -> None:
        if str in map(type, (self.columns, self.ignore_columns, self.attributes)):
            raise TypeError("columns, ignore_columns and attributes must be lists, not strings")
        if unknown := [type for type in (self.types or {}).values() if type not in TYPES]:
            raise ValueError(f"--types: {unknown[0]!r} is none of {', '.join(TYPES)}")
        if self.skip_rows is not None and self.skip_rows < 0:
            raise ValueError("--skip-rows must not be negative")
        if self.decimal not in (None, ".", ","):
            raise ValueError("--decimal must be '.' or ','")
        if self.delimiter not in (None, "tab", "space") and (
            len(str(self.delimiter)) != 1 or self.delimiter in ('"', "\r", "\n")
        ):
            raise ValueError("--delimiter must be one character, 'tab' or 'space'")
        try:
            io.TextIOWrapper(io.BytesIO(), self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"--encoding {self.encoding} is not a known text encoding") from None


def given_options(options: ReadOptions) -> set[str]:
    """The names of the options that are set. To ask for no attributes suits any file."""
    given = {option.name for option in fields(options) if getattr(options, option.name) is not None}
    return given if options.attributes else given - {"attributes"}


def refuse_other_options(options: ReadOptions, allowed: Collection[str], subject: str) -> None:
    """Refuse an option that would otherwise be ignored without a word."""
    if others := given_options(options) - set(allowed):
        raise ValueError(f"--{min(others).replace('_', '-')} does not apply to {subject}")


class Request(NamedTuple):
    """What a caller asks of one file or of many. `told` gathers each note and its first file."""

    options: ReadOptions
    progress: Progress
    dim: int | None
    known: Schema  # how the index that the items are for was read
    attribute_types: Mapping[str, str]  # that index's
    found: Findings
    told: dict[str, str]

    @classmethod
    def of(cls, options: ReadOptions | None, progress: Progress | None = None) -> "Request":
        report = progress or (lambda done, total: None)
        return cls(options or ReadOptions(), report, None, Schema(), {}, Findings(), {})

    def tell_of(self, label: str) -> Callable[[str], object]:
        return lambda note: self.told.setdefault(note, label)


@dataclass
class Reading:
    """One file being read. `notes` are the guesses made, which become warnings on success."""

    file: BinaryIO  # seekable, mappable and no longer gzipped
    suffix: str  # in lower case, without ".gz"
    options: ReadOptions
    progress: Progress
    dim: int | None  # what the vectors are expected to be, where that is known
    known: Schema
    attribute_names: Collection[str]
    found: Findings
    vectorless: bool = False  # a table that describes the vectors of another file
    notes: list[str] = field(default_factory=list)
    kept: dict[str, Kept] = field(default_factory=dict)  # the columns found for attributes

    def skip(self, place: str, cell: str = "") -> None:
        """Count a row that has no vector, if such rows may be left out."""
        if not self.options.skip_missing_vectors:
            reason = f"'{cell}' is not a number" if cell else "the cell is empty"
            raise ValueError(f"{place}: {reason}; --skip-missing-vectors leaves out such rows")
        self.found.skipped += 1

    @property
    def size(self) -> int:
        return os.fstat(self.file.fileno()).st_size

    def head(self, size: int) -> bytes:
        self.file.seek(0)
        data = self.file.read(size)
        self.file.seek(0)
        return data
