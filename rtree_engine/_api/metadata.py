"""Named byte strings kept in an index, committed and snapshotted together with its items."""

from collections.abc import Callable, Iterator, Mapping, MutableMapping
from contextlib import AbstractContextManager

from rtree_engine._storage.format import records
from rtree_engine._storage.reader import Reader
from rtree_engine._storage.snapshot import WriteSet

Reading = Callable[[], AbstractContextManager[Reader, None]]
Writing = Callable[[], AbstractContextManager[tuple[WriteSet, Reader], None]]

MAX_KEY_BYTES = 400
MAX_VALUE_BYTES = 1 << 30


def _key(name: str) -> bytes:
    if not isinstance(name, str):
        raise TypeError(f"a metadata key must be a str, not {type(name).__name__}")
    return records.METADATA + records.encode_text(name)


def _record(name: str, value: bytes) -> tuple[bytes, bytes]:
    """A validated key and value, as they are stored."""
    key = _key(name)
    if len(key) - 1 > MAX_KEY_BYTES:
        raise ValueError(f"the metadata key {name[:40]!r}... is over {MAX_KEY_BYTES} bytes long")
    if not isinstance(value, bytes | bytearray | memoryview):
        raise TypeError(f"the metadata value of {name!r} must be bytes, not {type(value).__name__}")
    if memoryview(value).nbytes > MAX_VALUE_BYTES:
        raise ValueError(f"the metadata value of {name!r} is over {MAX_VALUE_BYTES:,} bytes long")
    return key, bytes(value)


def records_of(mapping: Mapping[str, bytes] | None) -> list[tuple[bytes, bytes]]:
    if not isinstance(mapping, Mapping | None):
        raise TypeError(f"metadata must map str to bytes, not be a {type(mapping).__name__}")
    return [_record(name, value) for name, value in (mapping or {}).items()]


class Metadata(Mapping[str, bytes]):
    """A mapping from text to bytes, iterated in the order of the keys' UTF-8."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading

    def __getitem__(self, name: str) -> bytes:
        key = _key(name)
        with self._reading() as reader:
            value = reader.snapshot.record(key) if len(key) - 1 <= MAX_KEY_BYTES else None
        if value is None:
            raise KeyError(name)
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(self.scan(""))

    def __len__(self) -> int:
        with self._reading() as reader:
            return reader.header.metadata_records

    def scan(self, prefix: str) -> list[str]:
        """The keys that begin with `prefix`, in order."""
        start = _key(prefix)
        with self._reading() as reader:
            keys = reader.snapshot.keys(start) if len(start) - 1 <= MAX_KEY_BYTES else []
        return [records.decode_text(key[1:]) for key in keys]


class MutableMetadata(Metadata, MutableMapping[str, bytes]):
    """Each change is a durable commit, or part of the transaction that is open."""

    def __init__(self, reading: Reading, writing: Writing) -> None:
        super().__init__(reading)
        self._writing = writing

    def __setitem__(self, name: str, value: bytes) -> None:
        key, data = _record(name, value)
        with self._writing() as (write_set, _):
            write_set.header.metadata_records += write_set.record(key) is None
            write_set.records[key] = data

    def __delitem__(self, name: str) -> None:
        key = _key(name)
        with self._writing() as (write_set, _):
            if len(key) - 1 > MAX_KEY_BYTES or write_set.record(key) is None:
                raise KeyError(name)
            write_set.header.metadata_records -= 1
            write_set.records[key] = None
