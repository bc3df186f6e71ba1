"""Encodes the payloads that users pass, or says which row is wrong."""

import json
import mmap
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine._attributes.payloads import BYTES, JSON, MAX_PAYLOAD_BYTES, Payloads
from rtree_engine._storage.format.records import encode_text
from rtree_engine._validate.arguments import in_order

#: For each item: a JSON value, bytes, or None.
GivenPayloads = Any

#: Deeper JSON could be written and yet overflow the stack of a later reader.
MAX_NESTING = 100
_BINARY = bytes | bytearray | memoryview


def encoded(payloads: GivenPayloads, count: int) -> Iterator[bytes | None]:
    """One for each of `count` items. A lone item's need not be in a list, unless it is one."""
    if isinstance(payloads, str | Mapping | _BINARY) or not isinstance(payloads, Iterable):
        if count != 1:
            raise TypeError(
                f"payloads must be a list with one for each item, not {type(payloads).__name__}"
            )
        payloads = [payloads]
    if hasattr(payloads, "columns"):
        raise TypeError("payloads must be a list or one column, not a whole table")
    if hasattr(payloads, "to_pylist"):
        payloads = payloads.to_pylist()
    given = 0
    for given, value in enumerate(in_order(payloads, "payloads", count), 1):
        if given <= count:
            yield None if value is None else _encoded(value, f"payloads at row {given - 1}")
    if given != count:
        raise ValueError(f"payloads has {given:,} entries for {count:,} vectors")


def spooled(payloads: GivenPayloads, ids: NDArray[np.int64], folder: Path) -> Payloads:
    """For a bulk load. They pass through a file, so that a generator need not fit in memory."""
    if payloads is None:
        return Payloads()
    with tempfile.TemporaryFile(dir=folder) as file:
        sizes = np.array([file.write(each or b"") for each in encoded(payloads, len(ids))])
        if not sizes.any():
            return Payloads()
        file.flush()
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return Payloads(ids[sizes > 0], map(mapped.read, sizes[sizes > 0]))


def _encoded(value: Any, what: str) -> bytes:
    data = BYTES + bytes(value) if isinstance(value, _BINARY) else JSON + _json(value, what)
    if len(data) - 1 > MAX_PAYLOAD_BYTES:
        raise ValueError(f"{what} has {len(data) - 1:,} bytes: the most is {MAX_PAYLOAD_BYTES:,}")
    return data


def _plain(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biufUO":
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"it holds {value!r:.60}")


_dumps = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_plain
).encode


def _json(value: Any, what: str) -> bytes:
    try:
        _require_sound_containers(value, MAX_NESTING)
        return encode_text(_dumps(value))
    except (TypeError, ValueError, RecursionError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{what} is neither bytes nor a JSON value: {error}") from None


def _require_sound_containers(value: Any, depth: int) -> None:
    """The encoder would turn a key that is a number into text, and say nothing."""
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, str):
                raise TypeError(f"its key {key!r:.60} is not text")
        value = value.values()
    elif not isinstance(value, list | tuple) and getattr(value, "dtype", None) != "O":
        return
    if not depth:
        raise ValueError(f"it is nested over {MAX_NESTING} deep")
    for member in value:
        if not isinstance(member, str | int | float):
            _require_sound_containers(member, depth - 1)
