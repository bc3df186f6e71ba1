"""Locks on single bytes of a file, as signs of life that a kill removes.

A lock belongs to its descriptor where the system allows. A classic POSIX lock belongs to the
process instead, and is lost when any of its descriptors for the file is closed.
"""

import os

from libc.errno cimport EINTR, errno
from posix.fcntl cimport F_GETLK, F_RDLCK, F_UNLCK, F_WRLCK, SEEK_SET, fcntl, flock
from posix.types cimport off_t


cdef extern from * nogil:
    """
    #include <errno.h>
    #include <fcntl.h>
    static int set_lock(int descriptor, int type, off_t start, off_t length, int wait) {
        struct flock range = {
            .l_type = type, .l_whence = SEEK_SET, .l_start = start, .l_len = length};
    #ifdef F_OFD_SETLK
        int failed = fcntl(descriptor, wait ? F_OFD_SETLKW : F_OFD_SETLK, &range);
        if (!failed || errno != EINVAL) return failed;
    #endif
        return fcntl(descriptor, wait ? F_SETLKW : F_SETLK, &range);
    }
    """
    int set_lock(int descriptor, int type, off_t start, off_t length, bint wait)


def share(int descriptor, off_t byte):
    """Take a read lock, which needs no right to write; returns whether that was possible."""
    return set_lock(descriptor, F_RDLCK, byte, 1, False) == 0


def wait_for(int descriptor, off_t byte):
    """Take a write lock. It keeps the GIL, so is only for locks that are held very briefly."""
    while set_lock(descriptor, F_WRLCK, byte, 1, True):
        if errno != EINTR:
            raise OSError(errno, os.strerror(errno))


def unlock(int descriptor, off_t start, off_t length=1):
    """A length of 0 reaches past every byte."""
    set_lock(descriptor, F_UNLCK, start, length, False)


def lowest_locked(int descriptor, off_t stop):
    """The first byte before `stop` that anyone has locked, or else `stop`."""
    cdef flock query
    while stop > 0:
        query.l_type, query.l_whence, query.l_start, query.l_len = F_WRLCK, SEEK_SET, 0, stop
        if fcntl(descriptor, F_GETLK, &query) or query.l_type == F_UNLCK:
            break
        stop = query.l_start
    return stop
