"""Who is calling: which calls are inside a `transaction()` block, and which waits could never end.

Neither asyncio nor a thread pool says who is waiting for a task or a job, so this reads their
private fields. Where a field is missing, a call counts as outside the block: it waits or raises,
and never joins. Nothing here holds a lock, so it may be interrupted anywhere.
"""

import sys
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import suppress
from contextvars import ContextVar
from types import FrameType
from typing import Any

#: The modules in which a pool's thread runs a job, and the name there of what has its future.
_POOLS = {"concurrent.futures.thread": "self", "anyio._backends._asyncio": "future"}

#: The owners of the blocks that this task, or the one that started it, has entered.
_entered: ContextVar[tuple["weakref.ref[Caller]", ...]] = ContextVar("entered", default=())


class _Thread(threading.local):
    """Not `threading.Thread`, whose `is_alive` marks a thread as ended if Ctrl-C lands in it."""

    class Token:
        """Lives as long as its thread."""

    def __init__(self) -> None:
        self.token = self.Token()
        self.reference = weakref.ref(self.token)


#: Its `reference` stands for the present thread, and is dead once that has ended.
this_thread = _Thread()


def running_loop() -> Any:
    asyncio = sys.modules.get("asyncio.events")
    return asyncio and asyncio._get_running_loop()


class Caller:
    """The present flow of control: a task, else a job of a thread pool, else a thread.

    AnyIO, under FastAPI and Starlette, runs each step of a request as a job on any of its threads.
    Such a job counts as the task that awaits it.
    """

    def __init__(self) -> None:
        self.thread = this_thread.reference
        loop = running_loop()
        job = None if threading.get_ident() == threading.main_thread().ident else _pool_job()
        task = sys.modules["asyncio"].current_task(loop) if loop else _task_awaiting(job)
        # Weak, as either may hold a transaction that must end when its last user drops it.
        self._task = None if task is None else weakref.ref(task)
        self._job = None if job is None or (loop and task) else weakref.ref(job)

    @property
    def task(self) -> Any:
        return _unfinished(self._task)

    @property
    def job(self) -> Any:
        return _unfinished(self._job)

    @property
    def stays_on_thread(self) -> bool:
        """Whether its thread has to run for it to go on."""
        return self.thread() is not None if self._job is None else self.job is not None

    @property
    def has_gone(self) -> bool:
        return self.task is None and not self.stays_on_thread

    def enter_block(self) -> None:
        _entered.set((*(owner for owner in _entered.get() if owner()), weakref.ref(self)))

    def includes(self, caller: "Caller") -> bool:
        """Whether a call is made inside the block that this one entered.

        A task is, if it was started in the block and the block is waiting for it, as in `gather`.
        """
        same_thread = caller.thread is self.thread
        if self._task is None:
            return same_thread and self.stays_on_thread
        return self.task is not None and (
            caller.task is self.task
            or (
                same_thread
                and weakref.ref(self) in _entered.get()
                and _is_awaited_by(caller.task, self.task)
            )
        )

    def is_stopped_by(self, waiter: "Caller", blocking: bool, timed: bool) -> bool:
        """Whether it cannot run while `waiter` waits, by blocking its thread or by awaiting."""
        task, here = self.task, waiter.thread is self.thread and self.stays_on_thread
        if task is None:
            return here and (blocking or self._task is None)
        if task is waiter.task:
            return True
        if blocking and (here or (self.job is None and task.get_loop() is running_loop())):
            return True
        awaited = getattr(task, "_fut_waiter", None)
        own = [waiter.task, *_followers(waiter.job)]
        return not timed and awaited is not None and awaited in own


class Claim:
    """Who has to run before a write lock is released."""

    def __init__(self) -> None:
        #: Of a lock that is taken and released within one call.
        self.thread: object = None
        #: Of a transaction. The first of them that is still there is the one to end it.
        self.callers: tuple[Caller, ...] = ()
        #: Whether only the calls of its one caller can use it, as in a `transaction()` block.
        self.is_ambient = False

    @property
    def runner(self) -> Caller | None:
        return next((caller for caller in self.callers if not caller.has_gone), None)

    @property
    def needed_thread(self) -> object:
        runner = self.runner
        return runner.thread if runner and runner.stays_on_thread else self.thread

    def why_endless(self, waiter: Caller, blocking: bool, timed: bool) -> str | None:
        """The reason that a wait for this lock could never end, if there is one."""
        runner = self.runner
        if runner is None and self.callers and self.is_ambient:
            return (
                "a transaction() block was left open by a thread or job that has ended, so no "
                "call can join it: use begin(), whose transaction may move between threads"
            )
        if waiter.thread is self.thread or (
            runner and runner.is_stopped_by(waiter, blocking, timed)
        ):
            return (
                "this thread or task has a transaction open, and would wait for itself: write "
                "through that transaction, or from another task with `async with index.begin()`"
            )
        return None


def _unfinished(reference: "weakref.ref[Any] | None") -> Any:
    future = None if reference is None else reference()
    return None if future is None or future.done() else future


def _pool_job() -> Any:
    """The future of the job that a pool is running on this thread, or None."""
    frame: FrameType | None = sys._getframe(1)
    while frame:
        if frame.f_code.co_name == "run" and frame.f_globals.get("__name__") in _POOLS:
            variables = frame.f_locals
            found = variables.get(_POOLS[frame.f_globals["__name__"]])
            if type(variables) is dict:  # a copy, which would keep the job's result alive
                variables.clear()
            if hasattr(future := getattr(found, "future", found), "done"):
                return future
        frame = frame.f_back
    return None


def _task_awaiting(job: Any) -> Any:
    """The task that awaits a job of AnyIO's. It does so just after handing the job over."""
    while hasattr(job, "get_loop") and hasattr(job, "_callbacks") and not job.done():
        if job._callbacks:
            return next((task for task in _followers(job) if hasattr(task, "get_coro")), None)
        time.sleep(0.0001)
    return None


def _followers(future: Any) -> Iterator[Any]:
    """The tasks and futures that asyncio will wake when this one is done."""
    callbacks = [pair[0] for pair in getattr(future, "_callbacks", None) or ()]
    for callback in (*callbacks, *getattr(future, "_done_callbacks", ())):
        owner = getattr(callback, "__self__", None)
        found = [getattr(owner, "_parent_task", owner), *getattr(callback, "args", ())]
        for cell in getattr(callback, "__closure__", None) or ():
            with suppress(ValueError):
                found.append(cell.cell_contents)
        yield from (each for each in found if hasattr(each, "_asyncio_future_blocking"))


def _is_awaited_by(future: Any, task: Any) -> bool:
    seen, newest = set(), {future}
    while newest and task not in newest:
        seen |= newest
        newest = {follower for each in newest for follower in _followers(each)} - seen
    return bool(newest)
