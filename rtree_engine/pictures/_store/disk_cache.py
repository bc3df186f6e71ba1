"""Bytes by key in a file of bounded size, shared by processes: what is costly to make again.

Nothing in a cache is the only copy. So a cache that is full, locked or damaged raises nothing, and
merely lacks what is asked for.
"""

import sqlite3
import threading
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

# The table keeps the name that it has in existing files.
SETUP = """
    PRAGMA auto_vacuum = FULL;
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    PRAGMA journal_size_limit = 0;
    CREATE TABLE IF NOT EXISTS shelf (key BLOB UNIQUE, checksum INTEGER, value BLOB);
"""
BYTES_USED = """
    SELECT (page_count - freelist_count) * page_size
    FROM pragma_page_count, pragma_freelist_count, pragma_page_size
"""
DROP_OLDEST = "DELETE FROM shelf WHERE rowid IN (SELECT rowid FROM shelf ORDER BY rowid LIMIT 8)"
DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class DiskCache:
    """When it outgrows `most_bytes`, what was put first goes first. Threads may share one."""

    def __init__(self, path: Path, most_bytes: int) -> None:
        self.path, self.most_bytes = path, most_bytes
        self.lock = threading.Lock()
        self.connection: sqlite3.Connection | None = None

    def __reduce__(self) -> tuple[type["DiskCache"], tuple[Path, int]]:
        return DiskCache, (self.path, self.most_bytes)

    def get(self, key: bytes) -> bytes | None:
        with self.attempt():
            query = "SELECT checksum, value FROM shelf WHERE key = ?"
            for checksum, value in self.connect().execute(query, [key]).fetchall():
                if isinstance(value, bytes) and checksum == zlib.crc32(key + value):
                    return value
        return None

    def put(self, values: Mapping[bytes, bytes]) -> None:
        rows = [(key, zlib.crc32(key + value), value) for key, value in values.items()]
        with self.attempt(), self.connect() as database:
            database.executemany("INSERT OR REPLACE INTO shelf VALUES (?, ?, ?)", rows)
            while database.execute(BYTES_USED).fetchall()[0][0] > self.most_bytes:
                if not database.execute(DROP_OLDEST).rowcount:
                    break

    def trim(self) -> None:
        """Bring it within its size, which may be a new one, counting its journal."""
        self.put({})
        with self.attempt():
            self.connect().execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()

    def discard(self, prefixes: Iterable[bytes]) -> None:
        """Remove the values whose keys begin with any of these."""
        ranges = [(prefix, prefix + b"\xff" * 64) for prefix in prefixes]
        with self.attempt(), self.connect() as database:
            database.executemany("DELETE FROM shelf WHERE key BETWEEN ? AND ?", ranges)

    def close(self) -> None:
        with self.attempt():
            self.disconnect()

    @contextmanager
    def attempt(self) -> Iterator[None]:
        with self.lock, suppress(OSError):
            try:
                yield
            except sqlite3.Error as error:
                if getattr(error, "sqlite_errorcode", 0) & 0xFF in DAMAGE:
                    self.disconnect()
                    for suffix in ("", "-wal", "-shm"):
                        Path(f"{self.path}{suffix}").unlink(missing_ok=True)

    def connect(self) -> sqlite3.Connection:
        if self.connection is None:
            self.path.parent.mkdir(0o700, parents=True, exist_ok=True)
            self.connection = sqlite3.connect(self.path, check_same_thread=False)
            try:
                self.connection.executescript(SETUP)
            except sqlite3.Error:
                self.disconnect()
                raise
        return self.connection

    def disconnect(self) -> None:
        if self.connection is not None:
            self.connection.close()
            self.connection = None
