"""R* insertion: descend, then answer an overflow by reinsertion once a level, else by a split."""

from libc.stdint cimport int64_t, uint32_t, uint8_t

from rtree_engine._simd.kernels cimport simd
from rtree_engine._storage.format.page cimport ENTRY_ROOM, named_bit
from rtree_engine._storage.reader cimport Reader
from rtree_engine._tree.coding cimport CodeEditor
from rtree_engine._tree.idmap cimport put_id
from rtree_engine._tree.node cimport new_node
from rtree_engine._tree.rstar cimport choose_split, choose_subtree, order_by_distance_from_centre
from rtree_engine._tree.vector_heap cimport store_vector

cdef double REINSERTED_SHARE = 0.3


def insert_items(Reader reader not None, const float[:, ::1] vectors, const float[:, ::1] keys,
                 const int64_t[::1] ids, const uint8_t[::1] named):
    """Add items whose ids are new to the write set that `reader` reads."""
    cdef Editor editor = Editor(reader)
    cdef CodeEditor codes = CodeEditor(editor)
    cdef Node source = new_node(&editor.layout, 0, 0)
    cdef Py_ssize_t row
    cdef uint32_t slot = 0
    for row in range(ids.shape[0]):
        if editor.layout.wide:
            slot = store_vector(editor, &vectors[row, 0])
            codes.write(slot, ids[row], &vectors[row, 0])
        source.count = 0
        source.add(&keys[row, 0], NULL, ids[row], slot)
        if named[row]:
            put_id(editor, ids[row], named_bit())
            editor.header.names += 1
        insert_entry(editor, source, 0)
        editor.header.items += 1
        editor.allow_interrupt()
    editor.flush()


cdef int insert_entry(Editor editor, Node source, int entry) except -1:
    """Put an entry of a detached node into the tree, at that node's level."""
    cdef uint32_t reinserted_levels = 0
    return place(editor, source, entry, &reinserted_levels)


cdef int place(Editor editor, Node source, int entry, uint32_t* reinserted_levels) except -1:
    cdef const float* low = source.low(entry)
    cdef const float* high = source.high(entry)
    cdef Node node = editor.root()
    cdef int chosen
    while node.level > source.level:
        chosen = choose_subtree(node, low, high)
        simd.cover(node.low(chosen), node.high(chosen), low, high, node.width)
        node.payloads[chosen] += source.payloads[entry] if source.level else 1
        node.dirty = True
        node = editor.node(node.refs[chosen], node.level - 1)
    node.add_from(source, entry)
    adopt(editor, node, node.count - 1)

    while node.count > node.capacity:
        if node.number != editor.header.root and not reinserted_levels[0] >> node.level & 1:
            reinserted_levels[0] |= <uint32_t>1 << node.level
            return reinsert(editor, node, reinserted_levels)
        node = split(editor, node)
    return 0


cdef int adopt(Editor editor, Node node, int entry) except -1:
    """Point an entry's item or child back at the node that now holds it (T5)."""
    cdef Node child
    cdef int64_t ref = node.refs[entry]
    if not node.level:
        return put_id(editor, ref, node.number)
    child = editor.node(ref, node.level - 1)
    if child.parent != node.number:
        child.parent, child.dirty = node.number, True
    return 0


cdef int divide(Editor editor, Node node, const int* order, int kept, Node rest) except -1:
    """Keep the first `kept` entries in `order`, and move the others to `rest`."""
    cdef Node before = new_node(&editor.layout, node.level, 0)
    cdef int i
    for i in range(node.count):
        before.add_from(node, order[i])
    node.count = 0
    for i in range(before.count):
        (node if i < kept else rest).add_from(before, i)
    return 0


cdef int reinsert(Editor editor, Node node, uint32_t* reinserted_levels) except -1:
    """Take out the entries farthest from the centre, and put them back, the nearest first."""
    cdef int[ENTRY_ROOM] order
    cdef int entry, leaving = max(1, <int>(REINSERTED_SHARE * node.capacity + 0.5))
    cdef Node evicted = new_node(&editor.layout, node.level, 0)
    order_by_distance_from_centre(node, order)
    divide(editor, node, order, node.count - leaving, evicted)
    editor.refresh_above(node)
    for entry in range(evicted.count):
        place(editor, evicted, entry, reinserted_levels)
    return 0


cdef Node split(Editor editor, Node node):
    """Returns the parent, which has gained an entry and may overflow in its turn."""
    cdef int[ENTRY_ROOM] order
    cdef int entry
    cdef Node sibling = editor.create_node(node.level), parent = editor.parent_of(node)
    divide(editor, node, order, choose_split(node, order), sibling)
    for entry in range(sibling.count):
        adopt(editor, sibling, entry)
    if parent is None:
        parent = editor.create_node(node.level + 1)
        editor.header.root, editor.header.height = parent.number, parent.level + 1
        parent.add_child(node)
        node.parent = parent.number
    else:
        parent.describe_child(parent.find(node.number), node)
    parent.add_child(sibling)
    sibling.parent = parent.number
    return parent
