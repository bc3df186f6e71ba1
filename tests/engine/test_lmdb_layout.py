"""Pages are read straight from LMDB's file only where our table of its layout is seen to hold."""

import lmdb
import numpy as np
import pytest

from rtree_engine import Index
from rtree_engine._storage.lmdb import connection, registry
from rtree_engine._storage.lmdb.layout import META_END, decode_meta
from tests.engine import oracle


def reads_directly(index):
    status = (index.path / "data.mdb").stat()
    return registry.environments[status.st_dev, status.st_ino].reads_directly


def test_the_table_decodes_what_the_library_reports(build, rng):
    with build(rng.random((3000, 70))) as index:
        index.delete(range(500))
    with lmdb.open(str(index.path), readonly=True) as env:
        facts = env.stat() | env.info()
    data = (index.path / "data.mdb").read_bytes()[facts["last_txnid"] % 2 * facts["psize"] :]
    meta = decode_meta(data[:META_END])
    assert meta.is_marked and meta.pages_in_trees > facts["overflow_pages"] > 0
    assert (meta.page_size, meta.records, meta.last_page, meta.transaction) == tuple(
        facts[name] for name in ("psize", "entries", "last_pgno", "last_txnid")
    )


@pytest.mark.parametrize("layout", ["known", "other records", "other pages"])
def test_both_paths_read_and_write_the_same(build, rng, monkeypatch, layout):
    vectors, ids = oracle.random_vectors(rng, "normal", 600, 70), np.arange(600)
    with build(vectors[:500]) as index:
        path = index.path
    if layout == "other records":
        monkeypatch.setattr(
            connection, "decode_meta", lambda data: decode_meta(data)._replace(records=0)
        )
    elif layout == "other pages":
        monkeypatch.setattr(connection, "read_directly", lambda *_: bytes(4072))
    with Index.open(path, pool_pages=8) as index:
        index.insert(vectors[500:])
        oracle.assert_all_operators(index, vectors, ids, rng)
        assert index.check() == [] and reads_directly(index) == (layout == "known")
