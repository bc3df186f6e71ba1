"""The bytes on disk are the ones that docs/reference/file-format.md describes."""

from zlib import crc32

import lmdb
import numpy as np
import pytest

from rtree_engine import FormatVersionError, Index
from tests.engine import raw


def decode_items(file, page):
    """Every (id, key, slot) under a node, checking its boxes and ranges on the way."""
    assert page.head["checksum"] == crc32(page.data[4:], page.number)
    if page.level == 0:
        return list(zip(page.ids.tolist(), page.floats(), page.slots.tolist(), strict=True))
    boxes = page.origin[:, None, None] + page.step[:, None, None] * page.codes
    items = []
    for entry, child in enumerate(page.children):
        below = decode_items(file, file.page(child))
        keys = np.array([key for _, key, _ in below])
        assert (boxes[:, 0, entry] <= keys).all() and (keys <= boxes[:, 1, entry]).all()
        items += below
        assert page.ends[entry] == len(items)
    return items


def test_narrow_pages_decode_by_the_documented_offsets(build, rng):
    vectors, ids = rng.standard_normal((2000, 37), np.float32), rng.permutation(2000) - 7
    with build(vectors, ids, [f"n{item}" for item in ids], metadata={"é": b"x"}) as index:
        in_rank_order = index.ids_at(np.arange(1, 2001)).tolist()
    with raw.opened(index.path) as file:
        assert (file.header["magic"], file.header["version"]) == (b"RTREEENG", 3)
        items = decode_items(file, file.page(file.header["root"]))
        assert [item for item, _, _ in items] == in_rank_order
        by_id = {item: key for item, key, _ in items}
        np.testing.assert_array_equal([by_id[item] for item in ids], vectors)
        first = file.pages(raw.IDS)[0]
        assert first.keys[0] == -7 and first.values[0] >> 31 == 1
        assert -7 in file.page(first.values[0] & 0x7FFFFFFF).ids
        assert file.txn.get(b"n" + (2**63 - 7).to_bytes(8, "big"))[4:] == b"n-7"
        assert file.txn.get("mé".encode())[4:] == b"x"


def test_wide_vectors_decode_by_the_documented_offsets(build, rng):
    vectors = rng.standard_normal((100, 300), np.float32)
    with build(vectors) as index:
        pass
    with raw.opened(index.path) as file:
        stream = np.concatenate([page.floats() for page in file.pages(raw.VECTORS)])
        mean, *axes = np.frombuffer(file.txn.get(b"b")[4:], "<f8").reshape(-1, 300)
        for item, key, slot in decode_items(file, file.page(file.header["root"])):
            np.testing.assert_array_equal(stream[slot * 300 : slot * 300 + 300], vectors[item])
            np.testing.assert_allclose(key[:-1], axes @ (vectors[item] - mean), atol=1e-5)


def test_each_page_fills_exactly_one_lmdb_page(build, rng):
    with build(rng.random((5000, 20))) as index:
        pages = index.page_count
    with lmdb.open(str(index.path), readonly=True) as env:
        assert env.stat()["overflow_pages"] == pages


def test_a_newer_format_is_refused(build, rng):
    with build(rng.random((5, 2))) as index:
        pass
    with raw.opened(index.path) as file:
        file.header["version"] = 4
        file.put_record(b"h", file.header.tobytes() + b"fields to come")
    with pytest.raises(FormatVersionError, match="format version 4"):
        Index.open(index.path)
