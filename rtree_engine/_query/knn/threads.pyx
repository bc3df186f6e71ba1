"""Sharing one operator among threads, none of which outlives the call."""

from _thread import start_new_thread

from rtree_engine._storage.reader import Cancelled

cimport cython
from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock, PyThread_type_lock,
)

from rtree_engine._storage.pool cimport atomic_store
from rtree_engine._storage.reader cimport Reader, check_signals, start_reader


cdef extern from "Python.h" nogil:
    int PyThread_acquire_lock_timed(PyThread_type_lock lock, long long microseconds, int signals)

cdef enum:
    MICROSECONDS_BETWEEN_SIGNALS = 20_000


def on_threads(Reader reader not None, int count, task):
    """The results of `task(reader, part)` for so many parts, each with a reader of its own.

    Part 0 runs on this thread. An exception in any part, or Ctrl-C, cancels the others.
    """
    cdef Part part
    cdef list parts = [], readers = [reader]
    try:
        for number in range(1, count):
            readers.append(
                start_reader(reader.snapshot, reader.pool, reader.stats, reader.session_cache)
            )
            parts.append(Part(task, readers, number))
            parts[number - 1].start()
        results = [task(reader, 0)]
        for part in parts:
            part.wait()
    except Cancelled:
        cancel(readers)
    except BaseException:
        cancel(readers)
        raise
    finally:
        for part in parts:
            part.join()
        reader.cancelled = False
    for part in parts:
        if part.error is not None:
            raise part.error
    return results + [part.result for part in parts]


cdef void cancel(list readers) noexcept:
    for reader in readers:
        atomic_store(&(<Reader>reader).cancelled, True)


@cython.final
cdef class Part:
    cdef object task, result, error
    cdef list readers
    cdef int number
    cdef bint running
    cdef PyThread_type_lock finished

    def __cinit__(self, task, list readers, int number):
        self.task, self.readers, self.number = task, readers, number
        self.finished = PyThread_allocate_lock()
        if not self.finished:
            raise MemoryError
        PyThread_acquire_lock(self.finished, WAIT_LOCK)

    def __dealloc__(self):
        if self.finished:
            PyThread_free_lock(self.finished)

    def start(self):
        start_new_thread(self.run, ())
        self.running = True

    def run(self):
        try:
            self.result = self.task(self.readers[self.number], self.number)
        except Cancelled:
            pass
        except BaseException as error:
            self.error = error
            cancel(self.readers)
        finally:
            PyThread_release_lock(self.finished)

    cdef int wait(self) except -1:
        with nogil:
            while PyThread_acquire_lock_timed(self.finished, MICROSECONDS_BETWEEN_SIGNALS, 0) != 1:
                check_signals()
        self.running = False
        return 0

    cdef int join(self) except -1:
        """Ctrl-C cannot cut this short, as the thread is reading the caller's snapshot."""
        if self.running:
            with nogil:
                PyThread_acquire_lock(self.finished, WAIT_LOCK)
        cdef Reader first = self.readers[0], own = self.readers[self.number]
        first.reads, first.hits = first.reads + own.reads, first.hits + own.hits
        first.exact_distances += own.exact_distances
        own.reads = own.hits = 0
        own.close()
        return 0
