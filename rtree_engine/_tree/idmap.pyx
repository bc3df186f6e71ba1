"""The id map: a B+-tree, in pages of our own, from an item's id to its leaf.

An inner entry's key is the least id that its child may hold. A thin page is merged into a
neighbour when the two fit one page.
"""

from libc.stdint cimport INT64_MIN
from libc.string cimport memcpy, memmove

from rtree_engine._storage.format.page cimport (
    IDS, MAX_HEIGHT, Page, damaged, id_keys, id_values, named_bit,
)
from rtree_engine._storage.reader cimport IDS_PIN


cdef struct Path:
    uint32_t pages[MAX_HEIGHT]    # by level
    int places[MAX_HEIGHT]        # the last entry whose key is at most the id; -1 if none
    uint32_t value


cdef int place_of(const Page* page, uint32_t number, int level, int64_t item) except -2 nogil:
    cdef const int64_t* keys = id_keys(page)
    cdef int low = 0, span = page.count, half
    if page.level != level:
        damaged(number, "is at the wrong depth of the id map")
    while span > 1:
        half = span // 2
        low += half if keys[low + half] <= item else 0
        span -= half
    return low if level or (span and keys[low] <= item) else -1


cdef inline uint32_t value_at(const Page* page, int place, int64_t item) noexcept nogil:
    if page.level or (place >= 0 and id_keys(page)[place] == item):
        return id_values(page)[place]
    return 0


cdef int64_t look_up(Reader reader, int64_t item) except -1 nogil:
    cdef uint32_t value = reader.header.id_root
    cdef const Page* page
    cdef int level
    for level in range(<int>reader.header.id_height - 1, -1, -1):
        page = reader.page(IDS_PIN, value, IDS)
        value = value_at(page, place_of(page, value, level, item), item)
    return value


cdef int descend(Editor editor, int64_t item, Path* path) except -1:
    cdef const Page* page
    cdef int level
    path.value = editor.header.id_root
    for level in range(<int>editor.header.id_height - 1, -1, -1):
        page = editor.read(path.value, IDS)
        path.pages[level], path.places[level] = path.value, place_of(page, path.value, level, item)
        path.value = value_at(page, path.places[level], item)
    return 0


cdef int64_t value_of(Editor editor, int64_t item) except -1:
    cdef Path path
    descend(editor, item, &path)
    return path.value


cdef void insert_entry(Page* page, int place, int64_t key, uint32_t value) noexcept:
    cdef int after = page.count - place
    memmove(id_keys(page) + place + 1, id_keys(page) + place, after * sizeof(int64_t))
    memmove(id_values(page) + place + 1, id_values(page) + place, after * sizeof(uint32_t))
    id_keys(page)[place], id_values(page)[place] = key, value
    page.count += 1


cdef void delete_entry(Page* page, int place) noexcept:
    page.count -= 1
    cdef int after = page.count - place
    memmove(id_keys(page) + place, id_keys(page) + place + 1, after * sizeof(int64_t))
    memmove(id_values(page) + place, id_values(page) + place + 1, after * sizeof(uint32_t))


cdef void move_tail(Page* source, int start, Page* target) noexcept:
    cdef int count = source.count - start
    memcpy(id_keys(target) + target.count, id_keys(source) + start, count * sizeof(int64_t))
    memcpy(id_values(target) + target.count, id_values(source) + start, count * sizeof(uint32_t))
    source.count, target.count = start, target.count + count


cdef int put_id(Editor editor, int64_t item, uint32_t value) except -1:
    cdef Path path
    cdef Page* page
    cdef Page* right
    cdef uint32_t number
    cdef int level, place, kept, height = editor.header.id_height
    cdef int capacity = editor.layout.id_capacity
    descend(editor, item, &path)
    if path.value:
        value |= path.value & named_bit()
        if path.value != value:
            id_values(editor.edit(path.pages[0], IDS))[path.places[0]] = value
        return 0
    for level in range(height):
        page, place = editor.edit(path.pages[level], IDS), path.places[level] + 1
        if page.count < capacity:
            insert_entry(page, place, item, value)
            return 0
        number = editor.header.new_page()
        right = editor.create(number, IDS, level)
        # Rising ids, the usual kind, leave nearly full pages behind them.
        kept = capacity - max(1, capacity // 8) if place == capacity else capacity // 2
        move_tail(page, kept, right)
        if place > kept:
            insert_entry(right, place - kept, item, value)
        else:
            insert_entry(page, place, item, value)
        item, value = id_keys(right)[0], number
    if height == MAX_HEIGHT:
        damaged(editor.header.id_root, "is the root of an impossibly tall id map")
    editor.header.id_root, editor.header.id_height = editor.header.new_page(), height + 1
    page = editor.create(editor.header.id_root, IDS, height)
    insert_entry(page, 0, INT64_MIN, path.pages[height - 1])
    insert_entry(page, 1, item, value)
    return 0


cdef bint merge_children(Editor editor, uint32_t parent, int left) except -1:
    """Merge the parent's children `left` and `left + 1`, if both exist and they fit one page."""
    cdef const Page* page = editor.read(parent, IDS)
    if left < 0 or left + 1 >= page.count:
        return False
    cdef uint32_t first = id_values(page)[left], second = id_values(page)[left + 1]
    cdef int count = editor.read(first, IDS).count
    count += editor.read(second, IDS).count
    if count > editor.layout.id_capacity:
        return False
    if first == second or parent == first or parent == second:
        damaged(parent, "points twice to one page of the id map")
    move_tail(editor.edit(second, IDS), 0, editor.edit(first, IDS))
    editor.drop(second)
    delete_entry(editor.edit(parent, IDS), left + 1)
    return True


cdef int remove_id(Editor editor, int64_t item) except -1:
    cdef Path path
    cdef const Page* root
    cdef uint32_t number
    cdef int level
    descend(editor, item, &path)
    if not path.value:
        return 0
    delete_entry(editor.edit(path.pages[0], IDS), path.places[0])
    for level in range(1, <int>editor.header.id_height):
        if 3 * editor.read(path.pages[level - 1], IDS).count > editor.layout.id_capacity:
            break
        if not merge_children(editor, path.pages[level], path.places[level] - 1):
            merge_children(editor, path.pages[level], path.places[level])
    while editor.header.id_height > 1:
        number = editor.header.id_root
        root = editor.read(number, IDS)
        if root.count > 1:
            break
        editor.header.id_root = id_values(root)[0]
        editor.header.id_height -= 1
        editor.drop(number)
    return 0
