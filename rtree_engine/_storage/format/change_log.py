"""Which pages each recent commit changed, so that another process's pool can keep the rest.

It is only a cache. A pool that meets a gap in it drops every page.
"""

from collections.abc import Callable

from rtree_engine._storage.format import records
from rtree_engine.errors import CorruptIndexError

FIRST_FORMAT = 3
KEPT_COMMITS = 256
#: Old entries go this many at a time, so that most commits rewrite no LMDB page for them.
_DROPPED_AT_ONCE = 64
_MOST_BYTES = 16_384


def _key(commit: int) -> bytes:
    return records.CHANGE_LOG + commit.to_bytes(8, "big")


def entries(commit: int, pages: bytes) -> dict[bytes, bytes | None]:
    """The records to put and delete in a commit. `pages` are the u32 numbers that it changes."""
    changes: dict[bytes, bytes | None] = {}
    if commit % _DROPPED_AT_ONCE == 0:
        oldest_kept = commit - KEPT_COMMITS
        dropped = range(max(0, oldest_kept - _DROPPED_AT_ONCE), oldest_kept)
        changes = dict.fromkeys(map(_key, dropped))
    if len(pages) <= _MOST_BYTES:
        changes[_key(commit)] = pages
    return changes


def changed_between(record: Callable[[bytes], bytes | None], old: int, new: int) -> bytes | None:
    """The pages that differ between two commits, or None if that is not known."""
    found = []
    for commit in range(old + 1, new + 1):
        try:
            pages = record(_key(commit))
        except CorruptIndexError:
            return None
        if pages is None:
            return None
        found.append(pages)
    return b"".join(found)
