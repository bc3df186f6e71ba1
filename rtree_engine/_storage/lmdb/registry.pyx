"""The environments that this process has open, one a file, and what a fork does to them.

LMDB forbids opening a file twice in a process, and using in a child what the parent opened.
"""

import os
import threading

from rtree_engine._storage.lmdb import barrier

from cpython.exc cimport PyErr_SetInterrupt

#: A data file's is under its device and inode. `lock` guards this, and every opening and closing.
#: Each has a `disown()`, which drops a forked child's copy and leaves the parent's locks alone.
environments = {}
lock = threading.RLock()


cdef int take_lock() except -1:
    """For where giving up is not possible: Ctrl-C is put off until the lock is had."""
    interrupted = False
    while True:
        try:
            lock.acquire()
            break
        except BaseException:
            interrupted = True
    if interrupted:
        PyErr_SetInterrupt()
    return 0


def close(key, close_environment):
    take_lock()
    try:
        if environments.pop(key, None) is not None:
            close_environment()
    finally:
        lock.release()


def _before_fork():
    # A child could never close its copy of an environment that another thread was inside.
    take_lock()
    barrier.close()


def _after_fork_in_parent():
    barrier.reopen()
    lock.release()


def _after_fork_in_child():
    global lock
    barrier.reopen()
    lock = threading.RLock()
    while environments:
        environments.popitem()[1].disown()


os.register_at_fork(
    before=_before_fork, after_in_parent=_after_fork_in_parent, after_in_child=_after_fork_in_child
)
