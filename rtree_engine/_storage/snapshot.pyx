"""One state of an index: what every read goes through, whether committed or still a write set."""

from array import array

from rtree_engine._storage.format import change_log, records

from rtree_engine._storage.format.page cimport page_key


cdef class Snapshot:
    """The interface that committed states and write sets share."""

    cdef int require_live(self) except -1:
        return 0

    cdef bint has_written_pages(self) noexcept:
        return False

    cdef bytes written_page(self, uint32_t number):
        """A page that is newer than the commit, and so must stay out of the pool; else None."""
        return None

    cdef bytes stored(self, bytes key):
        """The committed bytes under `key`, unchecked, or None."""
        raise NotImplementedError

    cpdef bytes record(self, bytes key):
        data = self.stored(key)
        return None if data is None else records.verified(key, data)

    def keys(self, bytes prefix):
        """The sorted keys that begin with `prefix`."""
        raise NotImplementedError

    def close(self):
        """Give up the read transaction now, rather than with the last reference."""


cdef class WriteSet(Snapshot):
    """Changes laid over another state. Dropping a write set undoes it, as nothing else was touched.

    `pages` and `records` map to the new bytes, or to None for what is deleted.
    """

    def __init__(self, Snapshot base not None):
        self.base, self.mapped = base, base.mapped
        self.header = base.header.copy()
        self.pages = {}
        self.records = {}

    cdef int require_live(self) except -1:
        return self.base.require_live()

    cdef bint has_written_pages(self) noexcept:
        return len(self.pages) > 0 or self.base.has_written_pages()

    cdef bytes written_page(self, uint32_t number):
        return self.pages.get(number) or self.base.written_page(number)

    cdef bytes stored(self, bytes key):
        return self.base.stored(key)

    cpdef bytes record(self, bytes key):
        return self.records[key] if key in self.records else self.base.record(key)

    def keys(self, bytes prefix):
        found = set(self.base.keys(prefix))
        changes = self._page_changes() if prefix == records.PAGE else self.records.items()
        for key, value in changes:
            if value is None:
                found.discard(key)
            elif key.startswith(prefix):
                found.add(key)
        return sorted(found)

    def _page_changes(self):
        return [(page_key(number), self.pages[number]) for number in sorted(self.pages)]

    def absorb(self, WriteSet inner not None):
        """Take over a finished write set that was laid over this one."""
        self.pages.update(inner.pages)
        self.records.update(inner.records)
        self.header = inner.header

    def changed_pages(self):
        """The numbers of the pages that it writes or deletes, as u32."""
        return array("I", self.pages).tobytes()

    def finish(self):
        """Become the next commit; returns the LMDB records to put or delete."""
        cdef Header header = self.header.copy()
        header.commit += 1
        self.records[records.HEADER] = header.encode()
        if header.version >= change_log.FIRST_FORMAT:
            self.records.update(change_log.entries(header.commit, self.changed_pages()))
        return [
            (key, None if value is None else records.finalize(key, value))
            for key, value in sorted(self.records.items())
        ] + self._page_changes()
