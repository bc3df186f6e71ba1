"""Reading the package's own metadata records: damage and newer versions get the engine's errors."""

import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rtree_engine.errors import CorruptIndexError, FormatVersionError


@contextmanager
def parsing(key: str) -> Iterator[None]:
    """Report whatever goes wrong in decoding the record `key` as damage."""
    try:
        yield
    except (ValueError, TypeError, LookupError, struct.error) as error:
        raise CorruptIndexError(f"the index's record {key!r} is damaged: {error}") from error


def dump_versioned(version: int, **fields: object) -> bytes:
    return json.dumps({"version": version, **fields}).encode("ascii")


def load_versioned(key: str, data: bytes, newest: int) -> dict[str, Any]:
    """The fields of a JSON record. Call it while `parsing` the record."""
    fields: dict[str, Any] = json.loads(data)
    if fields["version"] > newest:
        raise FormatVersionError(
            f"the index's record {key!r} has version {fields['version']}, and this "
            f"rtree-engine reads up to version {newest}: upgrade it"
        )
    return fields
