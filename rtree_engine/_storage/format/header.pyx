"""The header record: the format version, the settings, and where one commit's trees begin."""

import struct
from zlib import crc32

from rtree_engine._encoding.projection import NARROW_LIMIT, Projection, key_width
from rtree_engine._storage.format import records
from rtree_engine._storage.format.page import capacities
from rtree_engine.errors import CorruptIndexError, FormatVersionError

from libc.string cimport memcpy

from rtree_engine._storage.format.page cimport (
    BLOCK_SLOTS, LAST_NUMBER, MAX_HEIGHT, PAGE_FLOATS, PAGE_CORRECTIONS, PAGE_STRIPS, STRIP_DIM,
)

MAGIC = b"RTREEENG"
FORMAT_VERSION = 3
MAX_DIM = 16384
MAX_ITEMS = 2**31 - 1
MIN_CAPACITY = 4

PREAMBLE = struct.Struct("<8sI")
#: By format version. Each adds fields at the end, which are zero in an index of an earlier one.
FIELDS = {
    1: struct.Struct("<5I2Q4q9I"),
    2: struct.Struct("<5I2Q4q9I 3I"),
    3: struct.Struct("<5I2Q4q9I 3I IIqQ48s"),
}


cdef int strips_for(int dim) noexcept:
    return (dim + STRIP_DIM - 1) // STRIP_DIM


cdef class Header:
    """One committed state. Only a write set's own copy is ever changed."""

    @staticmethod
    def empty(int dim, node_capacity):
        cdef Header header = Header()
        key_dim = key_width(dim)
        leaf, inner, ids = capacities(key_dim, key_dim < dim)
        if node_capacity is not None:
            leaf, inner, ids = [min(most, node_capacity) for most in (leaf, inner, ids)]
        wide = key_dim < dim
        header.layout = Layout(dim, key_dim, wide, leaf, inner, ids, wide * strips_for(dim))
        header.version = FORMAT_VERSION
        header.next_page = header.commit = 1
        return header

    @staticmethod
    def decode(bytes data, int64_t stored_records):
        """Read the sealed record of a file that holds `stored_records` records in all."""
        if data is None:
            raise CorruptIndexError("the file has no header: it is damaged, or not an index")
        data = records.verified(records.HEADER, data)
        if len(data) < PREAMBLE.size or not data.startswith(MAGIC):
            raise CorruptIndexError("the file is not an rtree_engine index")
        version = PREAMBLE.unpack_from(data)[1]
        if version > FORMAT_VERSION:
            raise FormatVersionError(
                f"the index has format version {version} and this rtree_engine reads up to "
                f"{FORMAT_VERSION}: install a newer one"
            )
        cdef Header header = Header()
        if version < 1 or len(data) != PREAMBLE.size + FIELDS[version].size:
            raise CorruptIndexError("the header is malformed")
        newest = FIELDS[FORMAT_VERSION]
        header._assign(newest.unpack(data[PREAMBLE.size:].ljust(newest.size, b"\0")))
        header.version = version
        if not header._is_possible(stored_records):
            raise CorruptIndexError("the header describes an index that this file cannot hold")
        return header

    def encode(self):
        fields = FIELDS[FORMAT_VERSION].pack(*self._fields())
        return PREAMBLE.pack(MAGIC, self.version) + fields[:FIELDS[self.version].size]

    def copy(self):
        cdef Header header = Header()
        header._assign(self._fields())
        header.version, header.catalog = self.version, self.catalog
        header.projection = self.projection
        return header

    def _fields(self):
        return (
            self.layout.dim, self.layout.key_dim, *self.capacities,
            self.commit, self.revision, self.items, self.pages, self.names, self.metadata_records,
            self.root, self.height, self.id_root, self.id_height, self.next_page,
            self.slots, self.free_slot_page, self.fitted_on, self.basis_checksum,
            self.code_dim, self.value_root, self.value_height,
            self.unique_names, self.changes_since_analysis, self.payloads, self.next_payload,
            (<char*>self.statistics)[:sizeof(self.statistics)],
        )

    def _assign(self, fields):
        dim, key_dim, leaf, inner, ids = [min(value, 1 << 20) for value in fields[:5]]
        (
            self.commit, self.revision, self.items, self.pages, self.names, self.metadata_records,
            self.root, self.height, self.id_root, self.id_height, self.next_page,
            self.slots, self.free_slot_page, self.fitted_on, self.basis_checksum,
            code_dim, self.value_root, self.value_height,
            self.unique_names, self.changes_since_analysis, self.payloads, self.next_payload,
            statistics,
        ) = fields[5:]
        memcpy(self.statistics, <const char*><bytes>statistics, sizeof(self.statistics))
        self.layout = Layout(dim, key_dim, key_dim < dim, leaf, inner, ids, code_dim // STRIP_DIM)

    def _is_possible(self, int64_t stored_records):
        cdef Layout layout = self.layout
        return (
            1 + layout.wide <= layout.key_dim <= min(layout.dim, NARROW_LIMIT)
            and layout.dim <= MAX_DIM
            and all([
                MIN_CAPACITY <= capacity <= most
                for capacity, most in zip(self.capacities, capacities(layout.key_dim, layout.wide))
            ])
            and 0 < self.commit < 2**63
            and self.revision < 2**63
            and 0 < self.pages <= stored_records
            and 0 <= self.items <= min(MAX_ITEMS, self.pages * layout.leaf_capacity)
            and 0 <= self.names <= self.items
            and 0 <= self.payloads <= self.items
            and self.next_payload < 2**63
            and 0 <= self.metadata_records <= stored_records
            and 1 <= self.height <= MAX_HEIGHT
            and 1 <= self.id_height <= MAX_HEIGHT
            and self.value_height <= MAX_HEIGHT
            and self.next_page > 0
            and layout.code_strips in (0, layout.wide * strips_for(layout.dim))
            and self.vector_pages + self.code_pages + self.correction_pages <= self.pages
        )

    def set_statistics(self, values):
        self.statistics, self.changes_since_analysis = values, 0

    def set_projection(self, projection, fitted_on):
        """Adopt a basis for wide vectors; returns the record to store."""
        data = projection.to_bytes()
        self.projection, self.fitted_on, self.basis_checksum = projection, fitted_on, crc32(data)
        return data

    def load_projection(self, bytes data):
        if (
            data is None
            or crc32(data) != self.basis_checksum
            or len(data) != 8 * self.layout.dim * self.layout.key_dim
        ):
            raise CorruptIndexError("the basis for wide vectors is missing or is not this index's")
        self.projection = Projection.from_bytes(data, self.layout.dim)

    cdef uint32_t new_page(self) except 0:
        # Numbers are never given twice; it is LMDB that reuses the space of a dropped page.
        if self.next_page > LAST_NUMBER:
            raise ValueError("the index has used up its page numbers: run compact()")
        self.pages += 1
        self.next_page += 1
        return self.next_page - 1

    @property
    def dim(self):
        return self.layout.dim

    @property
    def key_dim(self):
        return self.layout.key_dim

    @property
    def wide(self):
        return self.layout.wide

    @property
    def capacities(self):
        return self.layout.leaf_capacity, self.layout.inner_capacity, self.layout.id_capacity

    @property
    def vector_pages(self):
        return (<int64_t>self.slots * self.layout.dim + PAGE_FLOATS - 1) // PAGE_FLOATS

    @property
    def code_dim(self):
        """How many coordinates a vector's code has; 0 if the index has no codes."""
        return self.layout.code_strips * STRIP_DIM

    @property
    def code_pages(self):
        cdef int64_t blocks = (<int64_t>self.slots + BLOCK_SLOTS - 1) // BLOCK_SLOTS
        return (blocks * self.layout.code_strips + PAGE_STRIPS - 1) // PAGE_STRIPS

    @property
    def correction_pages(self):
        cdef int64_t slots = self.slots if self.code_dim else 0
        return (slots + PAGE_CORRECTIONS - 1) // PAGE_CORRECTIONS
