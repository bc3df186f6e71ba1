"""What an `Index` calls: it sends each read and write to the state that its caller is to see.

That is the newest commit, unless the caller is inside a `transaction()` block.
"""

from functools import wraps

from rtree_engine._storage.folder.callers import Caller, this_thread
from rtree_engine._storage.folder.scope import scope

cimport cython
from posix.unistd cimport getpid

from rtree_engine._storage.pool cimport Pool, Stats
from rtree_engine._storage.reader cimport Reading, reading_of, start_reader
from rtree_engine._storage.snapshot cimport WriteSet
from rtree_engine._storage.transactions.hold cimport Hold, SessionHold
from rtree_engine._storage.transactions.store cimport Store
from rtree_engine._storage.transactions.transaction cimport WriteTransaction, one_write


@cython.final
cdef class Level:
    """An open `transaction()` block: who entered it, and the write set that takes its writes."""

    cdef WriteTransaction transaction
    cdef WriteSet write_set
    cdef object owner


@cython.no_gc_clear
cdef class Handle(Store):
    cdef list levels    # innermost last

    def __cinit__(self):
        self.levels = []

    cdef Level own_level(self, bint writing):
        """The innermost block that the caller is in, or None."""
        cdef Level level
        cdef list write_sets
        if not self.levels:
            return None
        caller = Caller()
        for level in self.levels[::-1]:
            if level.transaction.process == getpid() and level.owner.includes(caller):
                write_sets = level.transaction.write_sets
                if writing and write_sets and not level.transaction.calls:
                    if write_sets[len(write_sets) - 1] is not level.write_set:
                        raise RuntimeError(
                            "another task has a transaction open inside this one, and would take "
                            "this write for its own: use `async with index.begin()` in each task"
                        )
                return level
        return None

    def reading(self):
        return self._reading(None, self.stats)

    def reading_afresh(self):
        """The same through a pool of its own, so that every page comes from the file."""
        return self._reading(Pool(256), Stats())

    cdef Reading _reading(self, Pool own_pool, Stats stats):
        cdef Level level = self.own_level(False)
        if level is not None:
            return level.transaction.reading(level.write_set, own_pool, stats)
        snapshot, pool = self.latest()
        return reading_of(start_reader(snapshot, own_pool or pool, stats, None), snapshot.close)

    def holding(self):
        cdef Level level = self.own_level(False)
        return Hold(self, None if level is None else level.transaction.reading(level.write_set))

    def keep(self):
        return SessionHold(self)

    @scope
    def snapshot(self):
        """The newest commit, even inside a transaction."""
        snapshot = self.latest()[0]
        try:
            yield snapshot
        finally:
            snapshot.close()

    def writing(self):
        cdef Level level = self.own_level(True)
        if level is not None:
            return one_write(level.transaction, False)
        cdef WriteTransaction transaction = WriteTransaction(self, None)
        transaction.lock.claim.thread = this_thread.reference
        return one_write(transaction, True)

    @scope
    def locked(self):
        """Be the index's only writer; gives its folder."""
        with self.writable_folder().writing() as folder:
            self.catch_up()
            yield folder

    def block(self, index, timeout):
        cdef Block block = Block.__new__(Block)
        block.handle, block.index, block.timeout = self, index, timeout
        return block


@cython.final
@cython.no_gc
cdef class Block:
    """The guard of a `transaction()` block. It can decorate a function too."""

    cdef Handle handle
    cdef Level level
    cdef object index, timeout
    cdef bint outermost

    def __dealloc__(self):
        self._finish(False)

    def __call__(self, function):
        def in_block(*arguments, **options):
            with self.handle.block(self.index, self.timeout):
                return function(*arguments, **options)

        return wraps(function)(in_block)

    def __enter__(self):
        if self.level is not None:
            raise RuntimeError("this block is open already: call transaction() again")
        cdef Level level = Level.__new__(Level), outer = self.handle.own_level(True)
        cdef WriteTransaction transaction
        level.owner, self.outermost = Caller(), outer is None
        level.owner.enter_block()
        if outer is None:
            transaction = WriteTransaction(self.handle, self.timeout)
            transaction.lock.claim.callers = (level.owner,)
            transaction.lock.claim.is_ambient = True
            self.handle.adopt(transaction)
        else:
            transaction = outer.transaction
        transaction.enter(True)
        try:
            level.transaction = transaction
            level.write_set = transaction.write_sets[0] if outer is None else transaction.push()
            self.level = level
            self.handle.levels.append(level)
        except BaseException:
            self._finish(False)
            raise
        finally:
            transaction.leave()
        return self.index

    def __exit__(self, kind, error, traceback):
        self._finish(kind is None)

    cdef int _finish(self, bint keep) except -1:
        cdef Level level = self.level
        if level is None:
            return 0
        self.level = None
        if level in self.handle.levels:
            self.handle.levels.remove(level)
        if not self.outermost:
            level.transaction.pop(level.write_set, keep)
        elif keep:
            level.transaction.commit()
        else:
            level.transaction.end("this transaction has been rolled back")
        return 0
