from libc.stdint cimport int64_t, uint32_t

from rtree_engine._encoding.quantizer cimport Quantizer
from rtree_engine._storage.format.header cimport Header
from rtree_engine._storage.format.page cimport Page
from rtree_engine._tree.editor cimport Editor


cdef class CodeWriter:
    cdef Header header
    cdef Quantizer quantizer
    cdef bytearray levels
    cdef int64_t code_pages, correction_pages, covered

    cdef int write(self, uint32_t slot, int64_t item, const float* vector) except -1
    cdef int release(self, uint32_t slot) except -1
    cdef int _add_pages(self) except -1
    cdef Page* _create(self, uint32_t number, int kind) except NULL
    cdef Page* _edit(self, uint32_t number, int kind) except NULL


cdef class CodeEditor(CodeWriter):
    cdef Editor editor
