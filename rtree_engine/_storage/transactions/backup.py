"""Copying one commit's records to a new index, each checked on the way."""

from pathlib import Path
from zlib import crc32

from rtree_engine._storage.folder.index_folder import new_index_folder
from rtree_engine._storage.format import records
from rtree_engine._storage.transactions.committed import Committed
from rtree_engine._storage.transactions.scratch import scratch_file
from rtree_engine._support.progress import Progress
from rtree_engine.errors import CorruptIndexError


def copy_commit(snapshot: Committed, path: Path, progress: Progress | None) -> None:
    done, total, key = 0, snapshot.count_records(), b""
    with new_index_folder(path) as folder, scratch_file(folder) as file:
        while batch := snapshot.records_after(key):
            for key, data in batch:
                _verify(key, data)
                file.put(key, data)
            done += len(batch)
            if progress:
                progress(done, total)
        if done != total:
            raise CorruptIndexError(f"{done:,} of the index's {total:,} records can be reached")
        file.finish()


def _verify(key: bytes, data: bytes) -> None:
    if not key.startswith(records.PAGE):
        records.verified(key, data)
        return
    number = int.from_bytes(key[1:5], "big")
    if len(key) != 5 or crc32(data[4:], number).to_bytes(4, "little") != data[:4]:
        raise CorruptIndexError(f"page {number} fails its checksum")
