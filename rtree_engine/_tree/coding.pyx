"""Keeps each wide vector's code and correction terms beside its slot, in a write or in a bulk load.

T8. A used slot's correction terms name its item and describe its vector, its code is within the
    stated error of that vector, and a free slot's radius is NaN.
"""

from libc.math cimport NAN
from libc.stdint cimport uint8_t, uint64_t

from rtree_engine._encoding.quantizer cimport new_quantizer
from rtree_engine._simd.kernels cimport Corrections
from rtree_engine._storage.format.code_page cimport (
    first_strip, corrections_in, set_levels, strip_in,
)
from rtree_engine._storage.format.page cimport (
    BLOCK_SLOTS, CODES, CORRECTIONS, PAGE_CORRECTIONS, PAGE_STRIPS, STRIP_DIM, blank_page,
    code_page_number,
    damaged, correction_page_number, page_key, finalize,
)


cdef class CodeWriter:
    """Does nothing on an index without codes. Make it before any slot is added."""

    def __init__(self, Header header not None):
        self.header = header
        if header.layout.code_strips:
            self.quantizer = new_quantizer(header.projection, header.code_dim)
            self.levels = bytearray(header.code_dim)
            self.code_pages, self.correction_pages = header.code_pages, header.correction_pages

    cdef int write(self, uint32_t slot, int64_t item, const float* vector) except -1:
        if self.quantizer is None:
            return 0
        if slot >= self.covered:
            self._add_pages()
        cdef uint8_t* levels = self.levels
        cdef int strips = self.header.layout.code_strips
        cdef uint64_t strip, first = first_strip(slot, strips)
        cdef Page* page = self._edit(correction_page_number(slot // PAGE_CORRECTIONS), CORRECTIONS)
        corrections_in(page).ids[slot % PAGE_CORRECTIONS] = item
        self.quantizer.encode(vector, levels, corrections_in(page), slot % PAGE_CORRECTIONS)
        for strip in range(first, first + strips):
            if strip == first or strip % PAGE_STRIPS == 0:
                page = self._edit(code_page_number(strip // PAGE_STRIPS), CODES)
            set_levels(strip_in(page, strip), slot, levels + (strip - first) * STRIP_DIM)
        return 0

    cdef int release(self, uint32_t slot) except -1:
        cdef uint32_t number = correction_page_number(slot // PAGE_CORRECTIONS)
        if self.quantizer is not None:
            if slot >= self.header.slots:
                damaged(number, "is asked for a vector slot that does not exist")
            corrections_in(self._edit(number, CORRECTIONS)).radii[slot % PAGE_CORRECTIONS] = NAN
        return 0

    cdef int _add_pages(self) except -1:
        """Make the pages that the header's count of slots now calls for."""
        cdef Corrections* corrections
        cdef int place
        for _ in range(self.code_pages, self.header.code_pages):
            self._create(code_page_number(self.code_pages), CODES)
            self.code_pages += 1
            self.header.pages += 1
        for _ in range(self.correction_pages, self.header.correction_pages):
            corrections = corrections_in(
                self._create(correction_page_number(self.correction_pages), CORRECTIONS)
            )
            for place in range(PAGE_CORRECTIONS):
                corrections.radii[place] = NAN
            self.correction_pages += 1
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
        self._close(
            correction_page_number(0), correction_page_number(self.header.slots // PAGE_CORRECTIONS)
        )

    def finish(self):
        self._close(0, 1 << 32)

    def _close(self, start, stop):
        for number in sorted(self.open_pages):
            if start <= number < stop:
                page = finalize(self.open_pages.pop(number), number, self.header.commit)
                self.put(page_key(number), page)

    cdef Page* _create(self, uint32_t number, int kind) except NULL:
        self.open_pages[number] = blank_page(kind, 0)
        return self._edit(number, kind)

    cdef Page* _edit(self, uint32_t number, int kind) except NULL:
        return <Page*><char*><bytearray>self.open_pages[number]
