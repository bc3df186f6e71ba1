"""The environments that this process has open, one a data file, and what a fork does to them.

LMDB forbids opening a file twice in a process, and using in a child what the parent opened.
"""

import os
import threading
from typing import Protocol

from rtree_engine._storage import barrier


class Inheritable(Protocol):
    def disown(self) -> None:
        """Drop a forked child's copy, and leave the parent's locks and snapshots alone."""


#: By the data file's device and inode. `lock` guards it, and every opening and closing.
environments: dict[tuple[int, int], Inheritable] = {}
lock = threading.RLock()


def _before_fork() -> None:
    # A child could never close its copy of an environment that another thread was inside.
    lock.acquire()
    barrier.close()


def _after_fork_in_parent() -> None:
    barrier.reopen()
    lock.release()


def _after_fork_in_child() -> None:
    global lock
    barrier.reopen()
    lock = threading.RLock()
    while environments:
        environments.popitem()[1].disown()


os.register_at_fork(
    before=_before_fork, after_in_parent=_after_fork_in_parent, after_in_child=_after_fork_in_child
)
