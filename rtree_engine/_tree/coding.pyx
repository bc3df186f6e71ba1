"""Keeps each wide vector's code and labels beside its slot, in a write or in a bulk load.

T8. A used slot's labels name its item and describe its vector, its code is within the stated
    error of that vector, and a free slot's radius is NaN.
"""

from libc.math cimport NAN
from libc.stdint cimport uint8_t, uint64_t

from rtree_engine._encoding.quantizer cimport new_coder
from rtree_engine._simd.kernels cimport Labels
from rtree_engine._storage.format.code_page cimport first_strip, labels_in, set_levels, strip_in
from rtree_engine._storage.format.page cimport (
    BLOCK_SLOTS, CODES, LABELS, PAGE_LABELS, PAGE_STRIPS, STRIP_DIM, blank_page, code_page_number,
    damaged, label_page_number, page_key, seal,
)


cdef class CodeWriter:
    """Does nothing on an index without codes. Make it before any slot is added."""

    def __init__(self, Header header not None):
        self.header = header
        if header.layout.code_strips:
            self.coder = new_coder(header.space, header.code_dim)
            self.levels = bytearray(header.code_dim)
            self.code_pages, self.label_pages = header.code_pages, header.label_pages

    cdef int write(self, uint32_t slot, int64_t item, const float* vector) except -1:
        if self.coder is None:
            return 0
        if slot >= self.covered:
            self._add_pages()
        cdef uint8_t* levels = self.levels
        cdef int strips = self.header.layout.code_strips
        cdef uint64_t strip, first = first_strip(slot, strips)
        cdef Page* page = self._edit(label_page_number(slot // PAGE_LABELS), LABELS)
        labels_in(page).ids[slot % PAGE_LABELS] = item
        self.coder.encode(vector, levels, labels_in(page), slot % PAGE_LABELS)
        for strip in range(first, first + strips):
            if strip == first or strip % PAGE_STRIPS == 0:
                page = self._edit(code_page_number(strip // PAGE_STRIPS), CODES)
            set_levels(strip_in(page, strip), slot, levels + (strip - first) * STRIP_DIM)
        return 0

    cdef int release(self, uint32_t slot) except -1:
        cdef uint32_t number = label_page_number(slot // PAGE_LABELS)
        if self.coder is not None:
            if slot >= self.header.slots:
                damaged(number, "is asked for a vector slot that does not exist")
            labels_in(self._edit(number, LABELS)).radii[slot % PAGE_LABELS] = NAN
        return 0

    cdef int _add_pages(self) except -1:
        """Make the pages that the header's count of slots now calls for."""
        cdef Labels* labels
        cdef int place
        for _ in range(self.code_pages, self.header.code_pages):
            self._create(code_page_number(self.code_pages), CODES)
            self.code_pages += 1
            self.header.pages += 1
        for _ in range(self.label_pages, self.header.label_pages):
            labels = labels_in(self._create(label_page_number(self.label_pages), LABELS))
            for place in range(PAGE_LABELS):
                labels.radii[place] = NAN
            self.label_pages += 1
            self.header.pages += 1
        self.covered = (<int64_t>self.header.slots + BLOCK_SLOTS - 1) // BLOCK_SLOTS * BLOCK_SLOTS
        return 0

    cdef Page* _create(self, uint32_t number, int kind) except NULL:
        raise NotImplementedError

    cdef Page* _edit(self, uint32_t number, int kind) except NULL:
        raise NotImplementedError


cdef class CodeEditor(CodeWriter):
    """For one write."""

    def __init__(self, Editor editor not None):
        super().__init__(editor.header)
        self.editor = editor

    cdef Page* _create(self, uint32_t number, int kind) except NULL:
        return self.editor.create(number, kind, 0)

    cdef Page* _edit(self, uint32_t number, int kind) except NULL:
        return self.editor.edit(number, kind)


cdef class CodePacker(CodeWriter):
    """For a bulk load, which fills the slots in order. Hands pages to `put(key, page)`."""

    cdef object put
    cdef dict open_pages

    def __init__(self, Header header not None, put):
        super().__init__(header)
        self.put, self.open_pages = put, {}

    def add(self, const float[:, ::1] vectors, const int64_t[::1] ids):
        """Take the vectors that have just been given the last slots."""
        cdef uint32_t row, first = self.header.slots - vectors.shape[0]
        for row in range(vectors.shape[0]):
            self.write(first + row, ids[row], &vectors[row, 0])
        cdef uint64_t strip = first_strip(self.header.slots, self.header.layout.code_strips)
        self._close(code_page_number(0), code_page_number(strip // PAGE_STRIPS))
        self._close(label_page_number(0), label_page_number(self.header.slots // PAGE_LABELS))

    def finish(self):
        self._close(0, 1 << 32)

    def _close(self, start, stop):
        for number in sorted(self.open_pages):
            if start <= number < stop:
                page = seal(self.open_pages.pop(number), number, self.header.commit)
                self.put(page_key(number), page)

    cdef Page* _create(self, uint32_t number, int kind) except NULL:
        self.open_pages[number] = blank_page(kind, 0)
        return self._edit(number, kind)

    cdef Page* _edit(self, uint32_t number, int kind) except NULL:
        return <Page*><char*><bytearray>self.open_pages[number]
