"""Bytes as something that can be mapped: the file itself, or a nameless temporary copy."""

import errno
import gzip
import math
import os
import shutil
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO, Literal, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rtree_engine._support.progress import Progress
from rtree_engine.readers._items import row_blocks

JOINED = "it is several files joined end to end, or has other data attached; give the files apart"

_CHUNK = 1 << 20
_LEAST_FREE_BYTES = 64 << 20


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def chunks(stream: _Readable) -> Iterator[bytes]:
    return iter(lambda: stream.read(_CHUNK), b"")


@contextmanager
def open_source(path: str, progress: Progress) -> Iterator[BinaryIO]:
    """Open `path` ("-" is standard input), copying it first if it is a pipe or is gzipped."""
    with ExitStack() as stack:
        file: BinaryIO
        if path == "-":
            file = stack.enter_context(spooled(chunks(sys.stdin.buffer)))
        else:
            file = stack.enter_context(open(path, "rb"))
            mode = os.fstat(file.fileno()).st_mode
            if stat.S_ISFIFO(mode):
                file = stack.enter_context(spooled(chunks(file)))
            elif not stat.S_ISREG(mode):
                raise ValueError("it is a device, not a file")
        if file.read(3) == b"\x1f\x8b\x08":
            file = stack.enter_context(spooled(_gunzipped(file, progress)))
        file.seek(0)
        yield file


def _gunzipped(file: BinaryIO, progress: Progress) -> Iterator[bytes]:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    try:
        with gzip.GzipFile(fileobj=file, mode="rb") as unpacked:
            for chunk in chunks(unpacked):
                yield chunk
                progress(file.tell(), size)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"its gzip data is damaged or cut short ({error})") from error


@contextmanager
def spooled(pieces: Iterable[bytes]) -> Iterator[BinaryIO]:
    """Gather `pieces` in a temporary file, which lasts as long as any array mapped from it."""
    folder = tempfile.gettempdir()
    with tempfile.TemporaryFile() as file:
        for piece in pieces:
            if shutil.disk_usage(folder).free < len(piece) + _LEAST_FREE_BYTES:
                advice = "no room to unpack the input here; set TMPDIR to a folder with more"
                raise OSError(errno.ENOSPC, advice, folder)
            file.write(piece)
        file.seek(0)
        yield file


def unreadable(format: str, error: Exception) -> Exception:
    """Blame a library's error on the file, unless it is the machine's fault."""
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return OSError(error.errno, error.strerror, error.filename)
    if isinstance(error, MemoryError):
        return MemoryError()
    return ValueError(f"it is not a readable {format} file ({' '.join(str(error).split())})")


def gather_rows(blocks: Iterable[NDArray[Any]]) -> NDArray[Any]:
    """Stack blocks of one type and row shape on disk, so that memory sets no limit."""
    rows, sample = 0, np.empty((0, 0))

    def pieces() -> Iterator[bytes]:
        nonlocal rows, sample
        for sample in blocks:
            rows += len(sample)
            yield sample.tobytes()

    with spooled(pieces()) as file:
        return map_array(file, 0, sample.dtype, (rows, *sample.shape[1:]))


def widened(halves: NDArray[Any]) -> NDArray[np.float32]:
    """bfloat16, which NumPy lacks, is the upper half of a float32."""
    bits = np.atleast_1d(halves.view("<u2"))
    blocks = row_blocks(len(bits), math.prod(bits.shape[1:]))
    return gather_rows((bits[rows].astype(np.uint32) << 16).view(np.float32) for rows in blocks)


def map_array(
    file: BinaryIO,
    offset: int,
    dtype: DTypeLike,
    shape: tuple[int, ...],
    order: Literal["C", "F"] = "C",
) -> NDArray[Any]:
    if not bytes_of(shape, dtype, os.fstat(file.fileno()).st_size - offset):
        return np.empty(shape, dtype)
    return np.memmap(file, dtype, "r", offset, shape, order)


def bytes_of(shape: tuple[int, ...], dtype: DTypeLike, held: int) -> int:
    """The size of an array, which must be within the `held` bytes that are there for it."""
    if min(shape, default=0) < 0:
        raise ValueError(f"it claims the shape {shape}")
    needed = math.prod(shape) * np.dtype(dtype).itemsize
    if needed > held:
        raise ValueError(
            f"it is cut short: an array of shape {shape} takes {needed:,} bytes, not {held:,}"
        )
    return needed
