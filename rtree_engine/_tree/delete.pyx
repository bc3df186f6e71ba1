"""Deletion by id: remove the entry, dissolve the nodes left too empty, reinsert what they held."""

from libc.stdint cimport int64_t, uint32_t

from rtree_engine._storage.format.page cimport damaged, minimum_fill, named_bit
from rtree_engine._storage.reader cimport Reader
from rtree_engine._tree.coding cimport CodeEditor
from rtree_engine._tree.editor cimport Editor
from rtree_engine._tree.idmap cimport remove_id, value_of
from rtree_engine._tree.insert cimport insert_entry
from rtree_engine._tree.node cimport Node
from rtree_engine._tree.vector_heap cimport release_slot


def delete_items(Reader reader not None, const int64_t[::1] ids):
    """Remove those of `ids` that exist; returns how many went, and which of them had names."""
    cdef Editor editor = Editor(reader)
    cdef CodeEditor codes = CodeEditor(editor)
    cdef Py_ssize_t row, removed = 0
    cdef uint32_t value
    cdef Node leaf
    cdef int entry
    named = []
    for row in range(ids.shape[0]):
        editor.allow_interrupt()
        value = value_of(editor, ids[row])
        if not value:
            continue
        if value & named_bit():
            named.append(ids[row])
        leaf = editor.node(value & ~named_bit(), 0)
        entry = leaf.find(ids[row])
        if editor.layout.wide:
            release_slot(editor, leaf.payloads[entry])
            codes.release(leaf.payloads[entry])
        leaf.remove(entry)
        remove_id(editor, ids[row])
        condense(editor, leaf)
        removed += 1
    editor.header.items -= removed
    editor.header.names -= len(named)
    editor.flush()
    return removed, named


cdef int condense(Editor editor, Node node) except -1:
    cdef Node orphan, parent = editor.parent_of(node)
    cdef int entry
    orphans = []
    while parent is not None and node.count < minimum_fill(node.capacity):
        parent.remove(parent.find(node.number))
        editor.drop(node.number)
        orphans.append(node)
        node, parent = parent, editor.parent_of(parent)
    if node.level and not node.count:
        damaged(node.number, "is a root with a single child")
    editor.refresh_above(node)
    for orphan in reversed(orphans):
        for entry in range(orphan.count):
            insert_entry(editor, orphan, entry)
    return shorten(editor)


cdef int shorten(Editor editor) except -1:
    """While the root has a single child, that child becomes the root."""
    cdef Node child, root = editor.root()
    while root.level and root.count == 1:
        child = editor.node(root.refs[0], root.level - 1)
        child.parent, child.dirty = 0, True
        editor.drop(root.number)
        editor.header.root, editor.header.height = child.number, child.level + 1
        root = child
    return 0
