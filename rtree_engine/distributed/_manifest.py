"""The manifest, which names the shards of one state. docs/reference/shards.md gives its format."""

import json
import re
from base64 import b64decode, b64encode
from dataclasses import asdict, dataclass
from typing import Any, Self
from zlib import crc32

from rtree_engine.errors import CorruptIndexError, FormatVersionError

VERSION = 1


@dataclass(frozen=True)
class Shard:
    """An entry of the manifest. Both ids are 0 if there are no items."""

    name: str
    items: int
    least_id: int
    greatest_id: int
    bytes: int

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[0-9a-f]{32}", self.name):
            raise ValueError(f"{self.name!r:.60} is not the name of a shard")


@dataclass(frozen=True)
class Manifest:
    """There is always a shard, and an empty one is the only one."""

    revision: int
    dim: int
    attributes: dict[str, str]
    metadata: dict[str, bytes]
    shards: tuple[Shard, ...]

    @property
    def items(self) -> int:
        return sum(shard.items for shard in self.shards)

    def encode(self) -> bytes:
        fields = {
            "version": VERSION,
            "revision": self.revision,
            "dim": self.dim,
            "attributes": [{"name": name, "type": type} for name, type in self.attributes.items()],
            "metadata": {key: b64encode(value).decode() for key, value in self.metadata.items()},
            "shards": list(map(asdict, self.shards)),
        }
        return json.dumps(fields | {"checksum": _checksum(fields)}, indent=1).encode() + b"\n"

    @classmethod
    def decode(cls, data: bytes, source: object) -> Self:
        """`source` names the file in errors."""
        try:
            fields = dict(json.loads(data))
            if fields.pop("checksum") != _checksum(fields):
                raise ValueError("its checksum is wrong")
            if fields["version"] > VERSION:
                raise FormatVersionError(
                    f"{source} has version {fields['version']}, and this rtree-engine reads up to "
                    f"version {VERSION}: upgrade it"
                )
            return cls(
                fields["revision"],
                fields["dim"],
                {entry["name"]: entry["type"] for entry in fields["attributes"]},
                {key: b64decode(value) for key, value in fields["metadata"].items()},
                tuple(Shard(**entry) for entry in fields["shards"]),
            )
        except (ValueError, TypeError, LookupError) as error:
            raise DamagedShardsError(f"{source} is damaged: {error}") from error


class DamagedShardsError(CorruptIndexError):
    """Without the advice to run `recover`, which mends only an ordinary index."""

    def __str__(self) -> str:
        return str(self.args[0])


def _checksum(fields: dict[str, Any]) -> int:
    return crc32(json.dumps(fields, sort_keys=True, separators=(",", ":")).encode())
