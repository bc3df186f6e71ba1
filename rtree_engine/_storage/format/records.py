"""The LMDB records that are not pages: their keys, and the checksum that each one carries."""

from zlib import crc32

from rtree_engine.errors import CorruptIndexError

BASIS = b"b"
#: Sorts just before the header, so that a commit usually changes one LMDB page for both.
CHANGE_LOG = b"g"
HEADER = b"h"
METADATA = b"m"
NAME = b"n"
PAGE = b"p"


def id_bytes(item: int) -> bytes:
    """Ids are stored plus 2^63, so that they sort as bytes."""
    return (item + (1 << 63)).to_bytes(8, "big")


def id_in(data: bytes) -> int:
    return int.from_bytes(data, "big") - (1 << 63)


def name_key(item: int) -> bytes:
    return NAME + id_bytes(item)


def encode_text(text: str) -> bytes:
    # Lone surrogates pass, so that a file name with undecodable bytes comes back as it was.
    return text.encode("utf-8", "surrogatepass")


def decode_text(data: bytes) -> str:
    try:
        return data.decode("utf-8", "surrogatepass")
    except UnicodeDecodeError:
        raise CorruptIndexError(f"the stored text {data[:40]!r} is not UTF-8") from None


def finalize(key: bytes, value: bytes) -> bytes:
    return crc32(value, crc32(key)).to_bytes(4, "little") + value


def verified(key: bytes, data: bytes) -> bytes:
    value = data[4:]
    if data[:4] != crc32(value, crc32(key)).to_bytes(4, "little"):
        raise CorruptIndexError(f"the record {key!r} fails its checksum")
    return value
