# The one table of LMDB 0.9's private layout, on a 64-bit little-endian machine.
#
# LMDB promises none of this. It is needed to read pages without the GIL, to refuse damaged meta
# pages, to repair the lock file and to recover. `Connection` compares it with what the library says
# of each file that it opens, and where they differ goes through the library alone.

from libc.stdint cimport uint32_t
from posix.types cimport pid_t

# Offsets in bytes, with each field's size beside it.
cpdef enum:
    PAGE_NUMBER = 0         # 8
    PAGE_FLAGS = 10         # 2
    PAGE_POINTERS_END = 12  # 2
    PAGE_EXTENT = 12        # 4, in an overflow page: how many pages its value takes
    PAGE_BODY = 16          # two-byte pointers to the nodes, or an overflow page's value

    NODE_SIZE = 0           # 4, of a leaf's value
    NODE_CHILD = 0          # 6, in a branch
    NODE_FLAGS = 4          # 2
    NODE_KEY_SIZE = 6       # 2
    NODE_KEY = 8            # and after the key, the value or the number of its overflow page

    META_MAGIC = 16         # 4
    META_VERSION = 20       # 4
    META_FREE_TREE = 40
    META_PAGE_SIZE = 40     # 4
    META_MAIN_TREE = 88
    META_LAST_PAGE = 136    # 8
    META_TRANSACTION = 144  # 8
    META_END = 152

    TREE_PAGE_COUNTS = 8    # 3 of 8: branches, leaves and overflow pages
    TREE_RECORDS = 32       # 8
    TREE_ROOT = 40          # 8

# Values.
cpdef enum:
    META_PAGES = 2
    MAGIC_LOW = 0xC0DE      # in halves, as an enum holds 31 bits
    MAGIC_HIGH = 0xBEEF
    DATA_VERSION = 1
    BRANCH = 1
    LEAF = 2
    OVERFLOW = 4
    IN_OVERFLOW_PAGE = 1    # a node's flag
    LOCK_FORMAT = 0x10001
    LOCK_LINE = 64          # the lock file's head, its writers' lock and each slot begin one


# The head of the lock file, for each way of locking, and a reader's slot.
cdef extern from * nogil:
    """
    #include <pthread.h>
    #include <stdint.h>
    #include <sys/types.h>
    typedef struct {
        uint32_t magic, format; pthread_mutex_t mutex; volatile size_t announced; unsigned readers;
    } MutexHead;
    typedef struct {
        uint32_t magic, format; char name[32]; volatile size_t announced; unsigned readers;
    } SemaphoreHead;
    typedef struct { volatile size_t transaction; volatile pid_t process; } Slot;
    """
    ctypedef struct MutexHead:
        uint32_t format
        size_t announced
    ctypedef struct SemaphoreHead:
        char[32] name
        size_t announced
    ctypedef struct Slot:
        size_t transaction
        pid_t process
