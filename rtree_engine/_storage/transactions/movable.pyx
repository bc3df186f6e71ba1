"""The life of a transaction from `begin()`, which any thread or task may use and end."""

import sys
import threading
from concurrent.futures import Future

from rtree_engine._storage.folder.callers import Caller, running_loop

from rtree_engine._storage.transactions.hold cimport Hold
from rtree_engine._storage.transactions.store cimport Store
from rtree_engine._storage.transactions.transaction cimport WriteTransaction, one_write


cdef class Movable:
    cdef WriteTransaction transaction
    cdef object first_caller
    cdef bint in_block, settled
    cdef readonly int _dim

    def __init__(self, Store store not None, timeout):
        self.transaction, self._dim = WriteTransaction(store, timeout), store.dim
        self.first_caller = Caller()
        self.transaction.lock.claim.callers = (self.first_caller,)
        store.adopt(self.transaction)
        # An `async with` may follow, so on an event loop any wait is left to the first use.
        if running_loop():
            self.transaction.lock.try_acquire()
        else:
            self.transaction.start()

    cdef WriteTransaction _used(self):
        """Note who has it now, so that a wait for it can tell whether it could ever end."""
        first, last = self.first_caller, Caller()
        self.transaction.require_open()
        self.transaction.lock.claim.callers = (first, last) if self.in_block else (last, first)
        return self.transaction

    cdef int _open_block(self) except -1:
        if self.in_block:
            raise RuntimeError("this transaction is in a `with` block already")
        self.first_caller, self.in_block = Caller(), True
        self._used()
        return 0

    def _reading(self):
        return self._used().reading(None)

    def _writing(self):
        return one_write(self._used(), False)

    def _holding(self):
        return Hold(self.transaction.store, self._reading())

    @property
    def closed(self):
        """Whether it has been committed or rolled back, or its index has been closed."""
        return self.transaction.ended is not None

    def commit(self):
        """Make its writes durable, all or none. The transaction ends, even if this raises."""
        self.settled = True
        self.transaction.commit()

    def rollback(self):
        """Discard its writes and end it. On one that has ended, this does nothing."""
        self.settled = True
        self.transaction.end("this transaction has been rolled back")

    def __enter__(self):
        cdef bint was_in_block = self.in_block
        try:
            self._open_block()
            self.transaction.start()
        except BaseException:
            if not was_in_block:
                self.rollback()
            raise
        return self

    def __exit__(self, kind, error, traceback):
        if kind is not None:
            self.rollback()
        elif not self.settled:
            self.commit()

    async def __aenter__(self):
        cdef WriteTransaction transaction = self.transaction
        cdef bint was_in_block = self.in_block
        try:
            self._open_block()
            await transaction.lock.acquire_async(transaction.timeout)
            if transaction.store.has_written():
                transaction.start()
            else:
                await finished(on_thread((<object>transaction).start))
        except BaseException:
            if not was_in_block:
                self.rollback()
                if not transaction.calls:    # the lock may have come after a rollback
                    transaction._release()
            raise
        return self

    def __aexit__(self, kind, error, traceback):
        # Not a coroutine, so that the outcome is decided even if this is never awaited.
        if kind is None and not self.settled:
            try:
                self.transaction.lock.claim.callers = ()
                return finished(on_thread(self.commit))
            except BaseException:
                self.rollback()
                raise
        self.rollback()
        return finished(None)


def on_thread(function):
    """A thread of its own: every thread of the loop's executor may be waiting for this lock."""
    future = Future()

    def run():
        try:
            function()
        except BaseException as error:
            future.set_exception(error)
        else:
            future.set_result(None)

    threading.Thread(target=run, name="rtree-engine transaction", daemon=False).start()
    return future


async def finished(future):
    """Await the outcome. A cancellation is put off until then, so that the lock's fate is known."""
    if future is None:
        return
    asyncio, cancellation = sys.modules["asyncio"], None
    outcome = asyncio.wrap_future(future)
    while not outcome.done():
        try:
            await asyncio.wait([outcome])
        except asyncio.CancelledError as error:
            cancellation = error
    if cancellation is not None:
        raise cancellation from outcome.exception()
    outcome.result()
