"""The pages that one write is changing, kept unpacked until they go into its write set."""

cimport cython
from cpython.bytearray cimport PyByteArray_FromStringAndSize
from cpython.exc cimport PyErr_CheckSignals
from posix.unistd cimport usleep

from rtree_engine._storage.format.page cimport (
    MAX_HEIGHT, NODE, PAGE_BYTES, blank_page, damaged, finalize,
)
from rtree_engine._storage.reader cimport NODE_PIN, PATH_PIN
from rtree_engine._tree.node cimport decode_node, new_node


@cython.final
cdef class Editor:
    def __init__(self, Reader reader not None):
        self.reader, self.write_set = reader, reader.snapshot
        self.header, self.layout = reader.header, reader.layout
        self.nodes, self.edited = {}, {}

    cdef Node node(self, uint32_t number, int level):
        cdef Node node = self.nodes.get(number)
        if node is None:
            if number in self.write_set.pages and self.write_set.pages[number] is None:
                damaged(number, "is pointed to twice")
            node = decode_node(&self.layout, self.reader.page(NODE_PIN, number, NODE), number)
            self.nodes[number] = node
        if node.level != level:
            damaged(number, "is at the wrong depth")
        return node

    cdef Node root(self):
        return self.node(self.header.root, self.header.height - 1)

    cdef Node parent_of(self, Node node):
        """None for the root."""
        return None if node.number == self.header.root else self.node(node.parent, node.level + 1)

    cdef Node create_node(self, int level):
        if level >= MAX_HEIGHT:
            damaged(self.header.root, "is the root of an impossibly tall tree")
        cdef Node node = new_node(&self.layout, level, self.header.new_page())
        node.dirty = True
        self.nodes[node.number] = node
        return node

    cdef int refresh_above(self, Node node) except -1:
        """Make the boxes and ranges on the path to the root tight again."""
        cdef Node parent = self.parent_of(node)
        while parent is not None:
            parent.describe_child(parent.find(node.number), node)
            node, parent = parent, self.parent_of(parent)
        return 0

    cdef const Page* read(self, uint32_t number, int kind) except NULL:
        """A page other than a node, valid until the next one is read."""
        cdef bytearray data = self.edited.get(number)
        if data is None:
            return self.reader.page(PATH_PIN, number, kind)
        if (<Page*><char*>data).kind != kind:
            damaged(number, "is pointed to as two kinds of page")
        return <Page*><char*>data

    cdef Page* edit(self, uint32_t number, int kind) except NULL:
        """A page other than a node, to change in place; valid until it is dropped."""
        if number not in self.edited:
            self.edited[number] = PyByteArray_FromStringAndSize(
                <char*>self.read(number, kind), PAGE_BYTES
            )
        return <Page*>self.read(number, kind)

    cdef Page* create(self, uint32_t number, int kind, int level) except NULL:
        if number in self.edited:
            damaged(number, "is in use, though the header says it is new")
        self.edited[number] = blank_page(kind, level)
        return self.edit(number, kind)

    cdef int drop(self, uint32_t number) except -1:
        self.nodes.pop(number, None)
        self.edited.pop(number, None)
        self.write_set.pages[number] = None
        self.header.pages -= 1
        return 0

    cdef int allow_interrupt(self) except -1:
        """Between items: let other threads and Ctrl-C have a turn."""
        self.steps += 1
        if self.steps % 512 == 0:
            with nogil:
                usleep(1)    # without a pause this thread would take the GIL straight back
            PyErr_CheckSignals()
        return 0

    cdef int flush(self) except -1:
        cdef uint32_t commit = self.header.commit + 1, level
        cdef Node node, parent
        # Bottom up, as a parent's box must cover its child's boxes as they were rounded.
        for level in range(self.header.height):
            for node in list(self.nodes.values()):
                if node.dirty and node.level == <int>level:
                    self.write_set.pages[node.number] = finalize(node.encode(), node.number, commit)
                    parent = self.parent_of(node)
                    if parent is not None:
                        parent.describe_child(parent.find(node.number), node)
                    self.allow_interrupt()
        for number, data in self.edited.items():
            self.write_set.pages[number] = finalize(data, number, commit)
        self.nodes, self.edited = {}, {}
        self.reader.uncommitted = self.write_set.has_written_pages()
        self.reader.vector_number = 0
        return 0
