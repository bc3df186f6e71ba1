"""Where wide vectors live: numbered slots laid end to end over pages, and a stack of free ones."""

from libc.stdint cimport uint64_t

from rtree_engine._storage.format.page cimport (
    FREE_SLOTS, MAX_FREE_SLOTS, PAGE_FLOATS, VECTORS, Page, code_page_number, damaged, free_slots,
    set_floats, vector_page_number,
)


cdef int64_t take_slot(Editor editor) except -1:
    cdef uint32_t slot, number = editor.header.free_slot_page
    cdef int64_t had
    cdef Page* page
    if not number:
        had = editor.header.vector_pages
        editor.header.slots += 1
        if editor.header.vector_pages > code_page_number(0) - vector_page_number(0):
            raise ValueError("the index has reached its limit of 4 TB of vectors")
        for number in range(had, editor.header.vector_pages):
            editor.create(vector_page_number(number), VECTORS, 0)
            editor.header.pages += 1
        return editor.header.slots - 1
    page = editor.edit(number, FREE_SLOTS)
    page.count -= 1
    slot = free_slots(page)[page.count]
    if slot >= editor.header.slots:
        damaged(number, "offers a vector slot that does not exist")
    if not page.count:
        editor.header.free_slot_page = 0 if page.parent == number else page.parent
        editor.drop(number)
    return slot


cdef int64_t store_vector(Editor editor, const float* vector) except -1:
    cdef int64_t slot = take_slot(editor)
    cdef uint64_t position = slot * editor.layout.dim
    cdef int length, offset, left = editor.layout.dim
    cdef Page* page
    while left:
        offset = position % PAGE_FLOATS
        length = min(left, PAGE_FLOATS - offset)
        page = editor.edit(vector_page_number(position // PAGE_FLOATS), VECTORS)
        set_floats(page, offset, vector, length)
        vector, position, left = vector + length, position + length, left - length
    return slot


cdef int release_slot(Editor editor, uint32_t slot) except -1:
    cdef uint32_t top = editor.header.free_slot_page
    cdef Page* page
    if top and editor.read(top, FREE_SLOTS).count < MAX_FREE_SLOTS:
        page = editor.edit(top, FREE_SLOTS)
    else:
        editor.header.free_slot_page = editor.header.new_page()
        page = editor.create(editor.header.free_slot_page, FREE_SLOTS, 0)
        page.parent = top
    free_slots(page)[page.count] = slot
    page.count += 1
    return 0
