"""An exception at any point of the client's part in a write leaves it whole or absent."""

import numpy as np

from rtree_engine.distributed import ShardedIndex
from tests.engine.interrupts import sweep


def test_a_write_is_whole_or_absent(client, tmp_path):
    many = ShardedIndex.build(client, tmp_path, np.eye(4), shards=2)
    manifest = tmp_path / "manifest.json"
    before = manifest.read_bytes()
    many.delete([0, 3])
    after = manifest.read_bytes()  # the same write always gives the same shards

    def check():
        assert manifest.read_bytes() in (before, after)
        manifest.write_bytes(before)

    check()
    sweep(lambda: many.delete([0, 3]), check)
    assert many.delete([0, 3]) == 2 and many.prune() == 2
    assert many.select().tolist() == [1, 2] and many.check() == []
    assert not any((tmp_path / "work").iterdir())
