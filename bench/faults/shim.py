"""Compiling and preloading `shim.c`, telling it what to do, and reading its log."""

import ctypes
import os
import pickle
import platform
import shutil
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

from bench.settings import Skip

T = TypeVar("T")

_HEAD = struct.Struct("=16s4q")
_PROGRAM = """
import gc, pickle, sys
call = pickle.load(sys.stdin.buffer)
gc.freeze()  # or each forked child would copy the heap to collect it
pickle.dump(call(), sys.stdout.buffer)
"""


class Fault(IntEnum):
    NONE = 0
    KILL_BEFORE = 1
    KILL_MIDWAY = 2
    KILL_AFTER = 3
    FAIL_ONCE = 4
    FAIL_ONWARD = 5
    LAND_AND_FAIL_ONWARD = 6
    """The call takes effect and still reports failure, as a write whose sync fails does."""


class Event(NamedTuple):
    call: str
    path: Path
    inode: int
    offset: int
    data: bytes


def compile_shim(folder: Path) -> Path:
    if platform.libc_ver()[0] != "glibc" or not shutil.which("cc"):
        raise Skip("stopping at system calls needs Linux with glibc, and a C compiler")
    library, source = folder / "shim.so", Path(__file__).with_suffix(".c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    return library


def preloaded(library: Path, call: Callable[[], T]) -> T:
    """Make a picklable call in a new process that has the shim."""
    environment = os.environ | {
        "LD_PRELOAD": str(library),
        "PYTHONPATH": os.pathsep.join(sys.path),
        "OPENBLAS_NUM_THREADS": "1",
    }
    command = [sys.executable, "-c", _PROGRAM]
    return pickle.loads(subprocess.check_output(command, input=pickle.dumps(call), env=environment))


@contextmanager
def memory_folder() -> Iterator[Path]:
    """A temporary folder, in memory if possible: these faults need no real disk, nor its waits."""
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="rtree-engine-faults-", dir=memory) as name:
        yield Path(name).resolve()


@cache
def _shim() -> ctypes.CDLL:
    return ctypes.CDLL(None)


class Log:
    """The calls made under a folder by the children forked from here."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file = os.fdopen(os.memfd_create("calls"), "r+b", buffering=0)

    def watch(self, fault: Fault = Fault.NONE, call: int = -1, error: int = 0) -> None:
        log, number = self._file.fileno(), ctypes.c_long(call)
        _shim().shim_watch(os.fsencode(self._folder), log, fault, number, error)

    def stop(self) -> None:
        _shim().shim_watch(b"", -1, Fault.NONE, ctypes.c_long(-1), 0)

    def acknowledge(self) -> None:
        """Note that a write has returned to its caller."""
        _shim().shim_acknowledge()

    def events(self) -> list[Event]:
        """Read the log, and close it."""
        events = []
        with self._file as file:
            file.seek(0)
            while head := file.read(_HEAD.size):
                call, inode, offset, path_size, size = _HEAD.unpack(head)
                path = Path(os.fsdecode(file.read(path_size)))
                events.append(
                    Event(call.strip(b"\0").decode(), path, inode, offset, file.read(size))
                )
        return events


def acknowledged(events: list[Event]) -> int:
    return sum(event.call == "acknowledge" for event in events)
