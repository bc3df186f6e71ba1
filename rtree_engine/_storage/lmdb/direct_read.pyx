"""Finds a commit's pages in the data file without the GIL, so that threads never queue on misses.

py-lmdb can be called only with the GIL. So this walks LMDB 0.9's B+-tree itself, in a map of its
own, while a read transaction keeps the tree still. It trusts no offset that it reads.
"""

cimport cython
from libc.stdint cimport uint8_t, uint16_t
from libc.string cimport memcpy
from posix.mman cimport MADV_RANDOM, MAP_FAILED, MAP_SHARED, PROT_READ, madvise, mmap, munmap
from posix.resource cimport RLIM_INFINITY, RLIMIT_AS, getrlimit, rlimit
from posix.stat cimport fstat, struct_stat

from rtree_engine._storage.format.page cimport PAGE_BYTES, damaged
from rtree_engine._storage.lmdb.layout cimport (
    BRANCH, IN_OVERFLOW_PAGE, LEAF, META_MAIN_TREE, META_PAGE_SIZE, META_TRANSACTION, NODE_CHILD,
    NODE_FLAGS, NODE_KEY, NODE_KEY_SIZE, NODE_SIZE, PAGE_BODY, PAGE_FLAGS, PAGE_NUMBER,
    PAGE_POINTERS_END, TREE_ROOT,
)

cdef extern from * nogil:
    enum: __ATOMIC_SEQ_CST
    void __atomic_thread_fence(int order)

cdef enum:
    MOST_LEVELS = 32
    SPARE_BYTES = 1 << 30    # mapped past the end, so that a growing file is seldom mapped again


cdef inline uint64_t read(const char* place, size_t size) noexcept nogil:
    cdef uint64_t value = 0
    memcpy(&value, place, size)
    return value


@cython.final
cdef class FileMap:
    def __dealloc__(self):
        if self.start:
            munmap(<void*>self.start, self.length)


cdef MappedCommit map_commit(int descriptor, uint64_t txn, MappedCommit previous):
    """The commit of a read transaction that has just begun; None if py-lmdb must do instead."""
    cdef MappedCommit commit = MappedCommit.__new__(MappedCommit)
    cdef rlimit limit
    cdef struct_stat status
    # Where address space is limited, a second map would take what the first needs to grow.
    if getrlimit(RLIMIT_AS, &limit) or limit.rlim_cur != RLIM_INFINITY:
        return None
    if fstat(descriptor, &status) or status.st_size < 2 * 4096:
        return None
    if previous is not None and <size_t>status.st_size <= previous.file.length:
        commit.file = previous.file
    else:
        commit.file = map_file(descriptor, 2 * status.st_size + SPARE_BYTES)
    return commit if commit.file is not None and find_root(commit, txn, status.st_size) else None


cdef FileMap map_file(int descriptor, size_t length):
    cdef FileMap file = FileMap.__new__(FileMap)
    cdef void* start = mmap(NULL, length, PROT_READ, MAP_SHARED, descriptor, 0)
    if start == MAP_FAILED:
        return None
    madvise(start, length, MADV_RANDOM)
    file.start, file.length = <const char*>start, length
    return file


cdef bint find_root(MappedCommit commit, uint64_t txn, size_t file_size) noexcept:
    cdef const char* start = commit.file.start
    cdef size_t page_size = read(start + META_PAGE_SIZE, 4)
    if not 4096 <= page_size <= file_size // 2:
        return False
    cdef const char* meta = start + txn % 2 * page_size
    cdef const char* other = start + (1 - txn % 2) * page_size
    commit.page_size, commit.pages = page_size, file_size // page_size
    commit.root = read(meta + META_MAIN_TREE + TREE_ROOT, 8)
    __atomic_thread_fence(__ATOMIC_SEQ_CST)
    # The commit after next rewrites this meta page, and cannot have begun unless the next is in.
    return read(meta + META_TRANSACTION, 8) == txn and read(other + META_TRANSACTION, 8) < txn


def read_directly(int descriptor, uint64_t txn, uint32_t number):
    """One of our pages, to compare with the library's copy; None if the commit has moved on."""
    cdef MappedCommit commit = map_commit(descriptor, txn, None)
    return None if commit is None else commit.find(number)[:PAGE_BYTES]


@cython.final
cdef class MappedCommit:
    """Never changed once made. Use it only while the commit's read transaction lasts."""

    cdef const char* find(self, uint32_t number) except NULL nogil:
        """Where the stored bytes of one of our pages lie, unchecked."""
        cdef uint64_t place = self.root, key = key_order(b"p", number, 5)
        cdef const char* page
        cdef const char* node
        cdef int flags
        for _ in range(MOST_LEVELS):
            if place >= self.pages:
                break
            page = self.file.start + place * self.page_size
            flags = read(page + PAGE_FLAGS, 2) & (BRANCH | LEAF)
            node = last_node_up_to(page, self.page_size, key, flags == BRANCH)
            if not node or read(page + PAGE_NUMBER, 8) != place:
                break
            if flags == BRANCH:
                place = read(node + NODE_CHILD, 6)
            elif flags == LEAF and key_of(node) == key:
                return value_of(self, node, page + self.page_size, number)
            else:
                break
        damaged(number, "is missing")


cdef inline uint64_t key_order(uint8_t first, uint32_t next_four, size_t size) noexcept nogil:
    """Orders any LMDB key against a page's key, by its first five bytes and then its size."""
    return <uint64_t>first << 48 | <uint64_t>next_four << 16 | size


cdef inline uint64_t key_of(const char* node) noexcept nogil:
    cdef const uint8_t* key = <const uint8_t*>node + NODE_KEY
    cdef uint16_t size = read(node + NODE_KEY_SIZE, 2)
    cdef uint32_t next_four = 0
    cdef int i
    for i in range(1, 5):
        next_four = next_four << 8 | (key[i] if i < size else 0)
    return key_order(key[0] if size else 0, next_four, size)


cdef const char* last_node_up_to(const char* page, size_t page_size, uint64_t key,
                                 bint branch) noexcept nogil:
    """NULL if there is none or the page is unsound. A branch's first node stands for any key."""
    cdef size_t offset, end = read(page + PAGE_POINTERS_END, 2)
    cdef const char* found = NULL
    cdef int middle, low = 0, high = (<int>end - PAGE_BODY) // 2 if end <= page_size else 0
    while low < high:
        middle = (low + high) // 2
        offset = read(page + PAGE_BODY + 2 * middle, 2)
        if offset + NODE_KEY > page_size:
            return NULL
        if offset + NODE_KEY + read(page + offset + NODE_KEY_SIZE, 2) > page_size:
            return NULL
        if (branch and not middle) or key_of(page + offset) <= key:
            found, low = page + offset, middle + 1
        else:
            high = middle
    return found


cdef const char* value_of(MappedCommit commit, const char* node, const char* end,
                          uint32_t number) except NULL nogil:
    cdef const char* data = node + NODE_KEY + 5
    cdef bint apart = read(node + NODE_FLAGS, 2) & IN_OVERFLOW_PAGE
    if read(node + NODE_SIZE, 4) != PAGE_BYTES or end - data < (8 if apart else PAGE_BYTES):
        damaged(number, "has the wrong length")
    if not apart:
        return data
    cdef uint64_t place = read(data, 8)
    if place >= commit.pages:
        damaged(number, "is missing")
    return commit.file.start + place * commit.page_size + PAGE_BODY
