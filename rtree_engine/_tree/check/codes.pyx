"""The checker's tests of codes and correction terms (T8, in coding.pyx)."""

from libc.math cimport fabs, isnan, sqrt
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from rtree_engine._encoding.quantizer cimport Quantizer, new_quantizer
from rtree_engine._simd.kernels cimport Corrections
from rtree_engine._storage.format.code_page cimport (
    first_strip, get_levels, corrections_in, strip_in,
)
from rtree_engine._storage.format.page cimport (
    CODES, CORRECTIONS, PAGE_CORRECTIONS, PAGE_STRIPS, STRIP_DIM, Page, code_page_number,
    kind_by_number,
    correction_page_number,
)
from rtree_engine._storage.reader cimport NODE_PIN, PATH_PIN, Reader


def code_page_numbers(Reader reader not None):
    """Those of the code pages and the correction pages."""
    return [code_page_number(index) for index in range(reader.header.code_pages)] + [
        correction_page_number(index) for index in range(reader.header.correction_pages)
    ]


def used_slots(Reader reader not None, uint32_t number):
    """Verify one of those pages, and count the slots that it says are in use."""
    cdef const Page* page = reader.page(NODE_PIN, number, kind_by_number(number))
    cdef int place, count = 0
    for place in range(PAGE_CORRECTIONS if page.kind == CORRECTIONS else 0):
        count += not isnan(corrections_in(page).radii[place])
    return count


def misdescribed(Reader reader not None, const uint32_t[::1] slots, const int64_t[::1] ids):
    """Whether the code or the correction terms of any of these items could mislead a search."""
    cdef Quantizer quantizer = new_quantizer(reader.header.projection, reader.header.code_dim)
    cdef bytearray levels = bytearray(quantizer.code_dim)
    cdef const Corrections* stored
    cdef Corrections fresh
    cdef uint32_t slot, place
    cdef Py_ssize_t row
    for row in range(slots.shape[0]):
        slot, place = slots[row], slots[row] % PAGE_CORRECTIONS
        quantizer.encode(reader.slot_vector(slot), levels, &fresh, 0)
        stored = corrections_in(
            reader.page(NODE_PIN, correction_page_number(slot // PAGE_CORRECTIONS), CORRECTIONS)
        )
        if not (
            stored.ids[place] == ids[row]
            and agree(stored.radii[place], fresh.radii[0], fresh.radii[0])
            and agree(stored.lengths[place], fresh.lengths[0], fresh.lengths[0])
            and agree(stored.alongs[place], fresh.alongs[0], fresh.lengths[0])
            and error_of(reader, slot, stored.scales[place], quantizer.unit) <= stored.errors[place]
            and stored.errors[place] < 1.42    # a code never points away from its vector
        ):
            return True
    return False


cdef inline bint agree(float stored, float fresh, float size) noexcept:
    return fabs(<double>stored - fresh) <= 2e-7 * size + 1e-44


cdef double error_of(Reader reader, uint32_t slot, double scale, const float* unit) except -1:
    """How far a stored code is from a rotated direction; 2 if it is not of unit length."""
    cdef uint8_t[STRIP_DIM] levels
    cdef uint64_t strip, first = first_strip(slot, reader.layout.code_strips)
    cdef double value, squared_length = 0, squared_error = 0
    cdef const Page* page = NULL
    cdef int j
    for strip in range(first, first + reader.layout.code_strips):
        if strip == first or strip % PAGE_STRIPS == 0:
            page = reader.page(PATH_PIN, code_page_number(strip // PAGE_STRIPS), CODES)
        get_levels(strip_in(page, strip), slot, levels)
        for j in range(STRIP_DIM):
            value = (levels[j] - 7.5) * scale
            squared_length += value * value
            squared_error += (value - unit[j]) * (value - unit[j])
        unit += STRIP_DIM
    return sqrt(squared_error) if fabs(squared_length - 1) < 2e-6 else 2
