"""The way out: one snapshot of an index, into a file that appears whole or not at all."""

import errno
import gzip
import os
import secrets
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from rtree_engine._support.progress import Progress
from rtree_engine._validate.arguments import PathLike
from rtree_engine.index import Index
from rtree_engine.readers._declared import PAYLOADS, payload_text
from rtree_engine.readers._formats import plain_suffix
from rtree_engine.readers._items import row_blocks
from rtree_engine.readers._writers import VECTORS_ONLY, WRITERS, Contents


def export_index(
    index: Index,
    path: PathLike,
    *,
    format: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> int:
    """Write every item to a file, in order of id, and return how many there were.

    `format` is "npz", "csv", "tsv", "parquet" or "hdf5", which `read_vectors` reads back exactly,
    or "npy" or "fvecs", which hold only the vectors. By default it is the file's extension. A name
    that ends in ".gz" is gzipped, and "-" is standard output. An existing file raises
    FileExistsError unless `overwrite` is true.
    """
    name = os.fsdecode(path)
    format = _choose_format(name, format)
    if Path(name).resolve().parent == index.path.resolve() and os.path.lexists(name):
        raise ValueError(f"{name} is inside the index's own folder; export somewhere else")
    with _destination(name, overwrite) as file, index.session() as session:
        ids = session.select()
        names = session.names(ids)
        attributes, types = session.attributes(ids), session.attribute_types
        has_payloads = bool(session.info()["payloads"])
        if PAYLOADS in attributes:
            raise ValueError(f"cannot export an attribute called {PAYLOADS!r}, as payloads are")
        if has_payloads and format not in VECTORS_ONLY:
            attributes[PAYLOADS] = list(map(payload_text, session.payloads(ids)))
            types[PAYLOADS] = "text"

        def blocks() -> Iterator[tuple[slice, NDArray[np.float32]]]:
            for rows in row_blocks(len(ids), 4 * session.dim):
                yield rows, session.get(ids[rows])
                if progress:
                    progress(rows.stop, len(ids))

        contents = Contents(
            session.dim, ids, names if any(names) else None, attributes, dict(types), blocks()
        )
        WRITERS[format](file, contents)
    more = ", and no attributes" * bool(attributes) + ", and no payloads" * has_payloads
    is_bare = not (contents.names or more) and np.array_equal(ids, np.arange(len(ids)))
    if format in VECTORS_ONLY and not is_bare:
        lost = "ids or names" + more
        warnings.warn(f"{format} holds no {lost}; export to .npz to keep them", stacklevel=2)
    return len(ids)


def _choose_format(name: str, given: str | None) -> str:
    format = given or ("csv" if name == "-" else plain_suffix(name)[1:])
    format = {"h5": "hdf5", "pq": "parquet"}.get(format, format)
    if format not in WRITERS:
        raise ValueError(
            f"cannot export to {name}: its extension, or --format, "
            f"must be one of {', '.join(WRITERS)}"
        )
    return format


@contextmanager
def _destination(name: str, overwrite: bool) -> Iterator[IO[bytes]]:
    """A seekable file, as HDF5 and zip need, whose contents end up at `name`."""
    path = Path(name)
    gzipped = name.lower().endswith(".gz")
    with ExitStack() as stack:
        target: IO[bytes]
        if name == "-":
            target = sys.stdout.buffer
        elif path.is_fifo() or path.is_char_device():
            target = stack.enter_context(path.open("wb"))
        else:
            target = stack.enter_context(_written_atomically(path, overwrite))
            if not gzipped:
                yield target
                return
        with tempfile.TemporaryFile() as staged:
            yield staged
            staged.seek(0)
            if gzipped:
                with gzip.GzipFile("", "wb", 6, target, mtime=0) as packed:
                    shutil.copyfileobj(staged, packed)
            else:
                shutil.copyfileobj(staged, target)


@contextmanager
def _written_atomically(path: Path, overwrite: bool) -> Iterator[IO[bytes]]:
    def check_free() -> None:
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder, not a file", str(path))
        if not overwrite and os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, "it exists already; --force replaces it", str(path))

    check_free()
    final = path.resolve()
    partial = final.with_name(f".export-{secrets.token_hex(6)}.partial")
    try:
        with partial.open("x+b") as file:
            if final.exists():
                shutil.copymode(final, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        check_free()
        os.replace(partial, final)
    except OSError as error:
        if error.errno and error.filename in (None, str(partial)):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise
    finally:
        with suppress(OSError):
            partial.unlink()
