"""Keeps every thread out of LMDB for a moment, for a fork or to open a file again.

Calls into LMDB go between `enter()` and `leave()`, and never nest. The GIL makes the two
variables safe, as compiled code holds it between calls.
"""

import time

from posix.unistd cimport usleep

cdef int calls_running = 0
cdef bint closed = False


cdef int enter() except -1:
    global calls_running
    while closed:
        time.sleep(0.001)
    calls_running += 1
    return 0


cdef void leave() noexcept:
    global calls_running
    calls_running -= 1


def is_idle():
    return not calls_running


def close():
    """Let no call begin, and wait for those that have. The caller holds the registry's lock."""
    global closed
    closed = True
    while calls_running:
        with nogil:    # and not time.sleep, which Ctrl-C could cut short
            usleep(1000)


def reopen():
    global closed
    closed = False
