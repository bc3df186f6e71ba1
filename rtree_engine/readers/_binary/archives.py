"""Files of several named arrays: .npz, HDF5 as ann-benchmarks writes it, and safetensors."""

import json
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine._support.extras import needs_extra
from rtree_engine.readers import _items, _source
from rtree_engine.readers._binary.arrays import map_npy, read_npy_header
from rtree_engine.readers._binary.choice import Array, choose_items
from rtree_engine.readers._declared import DOCUMENT
from rtree_engine.readers._options import Reading

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"

_ZIP_END = b"PK\x05\x06"  # begins the last 22 bytes before the archive's comment
_TENSOR_TYPES = {
    "BOOL": "?",
    "BF16": "V2",
    **{f"{kind}{8 * size}": f"<{kind.lower()}{size}" for kind in "UI" for size in (1, 2, 4, 8)},
    **{f"F{8 * size}": f"<f{size}" for size in (2, 4, 8)},
}
_ZIP_LOCAL_HEADER = struct.Struct("<26xHH")  # ends with the lengths of two fields that follow it


def read_npz(reading: Reading) -> _items.Items:
    try:
        with zipfile.ZipFile(reading.file) as archive:
            arrays = {
                member.filename.removesuffix(".npy"): _member(reading, archive, member)
                for member in archive.infolist()
                if member.filename.endswith(".npy")
            }
            if not arrays:
                raise ValueError(
                    "it is a zip archive with no NumPy array in it; "
                    "unpack it, or if it is a workbook save the sheet as CSV"
                )
            _refuse_hidden_members(reading, archive)
            document = archive.read(DOCUMENT) if DOCUMENT in archive.namelist() else b""
            return choose_items(reading, arrays, document)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise _source.unreadable(".npz", error) from error


def _refuse_hidden_members(reading: Reading, archive: zipfile.ZipFile) -> None:
    """Saving twice into one open file, or twice under one name, hides all but the last array."""
    reading.file.seek(-22 - len(archive.comment), 2)
    if reading.file.read(4) != _ZIP_END or min(m.header_offset for m in archive.infolist()):
        raise ValueError(_source.JOINED)
    if len(set(names := archive.namelist())) < len(names):
        raise ValueError("it has several arrays of one name; save each under its own")


def _member(reading: Reading, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    load = partial(_map_member, reading, archive, member)
    try:
        with archive.open(member) as stream:
            shape, _, dtype = read_npy_header(stream)
    except ValueError:  # reported if this array is chosen
        return Array((), False, load)
    return Array(shape, dtype.kind in "US", load)


def _map_member(
    reading: Reading, archive: zipfile.ZipFile, member: zipfile.ZipInfo
) -> NDArray[Any]:
    def contents() -> Iterator[bytes]:
        with archive.open(member) as stream:
            for chunk in _source.chunks(stream):
                yield chunk
                reading.progress(stream.tell(), member.file_size)

    if member.compress_type != zipfile.ZIP_STORED:
        with _source.spooled(contents()) as file:
            return map_npy(file, reading.notes)
    for _ in contents():  # reading to the end verifies the checksum
        pass
    reading.file.seek(member.header_offset)
    skipped = sum(_ZIP_LOCAL_HEADER.unpack(reading.file.read(_ZIP_LOCAL_HEADER.size)))
    start = reading.file.tell() + skipped
    return map_npy(reading.file, reading.notes, start, start + member.file_size)


def read_hdf5(reading: Reading) -> _items.Items:
    with needs_extra("formats", "reading HDF5"):
        import h5py

    arrays: dict[str, Array] = {}

    def collect(name: str, node: object) -> None:
        if isinstance(node, h5py.Dataset) and node.shape:
            is_text = h5py.check_string_dtype(node.dtype) is not None
            arrays[name] = Array(node.shape, is_text, partial(_map_dataset, reading, node))

    known, given = reading.known, reading.options
    paths = (given.dataset, given.id_column, given.name_column, *(given.attributes or ()))
    paths += (*known.vector[:1], known.id, known.name)
    # Links to other files are found from this one's path, which a temporary copy lacks.
    source = reading.file.name if isinstance(reading.file.name, str) else reading.file
    try:
        with h5py.File(source, "r", locking=False) as file:
            _refuse_more_than_hdf5(reading)
            file.visititems(collect)  # which passes over links
            for path in map(str, filter(None, paths)):
                collect(path, file.get(path))
            distance = _items.as_name(file.attrs.get("distance", "euclidean"))
            if distance != "euclidean":
                reading.notes.append(
                    f"it is meant for {_items.shown(distance)} distance, and queries measure l2 "
                    "unless given another metric, such as cosine"
                )
            stored = file.get(DOCUMENT)
            is_text = isinstance(stored, h5py.Dataset) and h5py.check_string_dtype(stored.dtype)
            return choose_items(
                reading, arrays, stored[()] if is_text and not stored.shape else b""
            )
    except (OSError, KeyError, RuntimeError, OverflowError) as error:
        raise _source.unreadable("HDF5", error) from error


def _refuse_more_than_hdf5(reading: Reading) -> None:
    """The library stops at the end that the superblock gives. Zeros may follow, as padding."""
    head = reading.head(128)
    if head.startswith(HDF5_MAGIC):
        size, first = (head[13], 24 + 4 * head[8]) if head[8] < 2 else (head[9], 12)
        reading.file.seek(int.from_bytes(head[first + 2 * size : first + 3 * size], "little"))
        if any(chunk.strip(b"\0") for chunk in _source.chunks(reading.file)):
            raise ValueError(_source.JOINED)


def _map_dataset(reading: Reading, dataset: Any) -> NDArray[Any]:
    import h5py

    if dataset.external or dataset.is_virtual:
        raise ValueError("its data is kept in other files, which are not followed")
    if dataset.dtype.kind not in "biuf" or dataset.ndim == 1:
        return np.asarray(dataset[()])
    width = int(np.prod(dataset.shape[1:]))
    _items.check_width(width)
    offset = dataset.id.get_offset()
    # HDF5 has numbers of any precision and layout, and NumPy's type is only the nearest.
    is_plain = dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype, logical=True)
    is_here = dataset.file.filename == reading.file.name or dataset.file.driver == "fileobj"
    is_plain = is_plain and is_here
    if is_plain and offset is not None and dataset.id.get_storage_size() == dataset.nbytes:
        return _source.map_array(reading.file, offset, dataset.dtype, dataset.shape)

    def blocks() -> Iterator[NDArray[Any]]:
        for rows in _items.row_blocks(len(dataset), width):
            yield dataset[rows]
            reading.progress(rows.stop, len(dataset))

    return _source.gather_rows(blocks())


def read_safetensors(reading: Reading) -> _items.Items:
    with needs_extra("formats", "reading safetensors"):
        from safetensors import SafetensorError, safe_open

    try:  # The library checks that the tensors' places cover the file exactly.
        with safe_open(f"/dev/fd/{reading.file.fileno()}", "numpy"):
            pass
    except (SafetensorError, OSError) as error:
        raise _source.unreadable("safetensors", error) from error
    # It would load a whole tensor, and cannot give NumPy a bfloat16, so the tensors are mapped.
    start = 8 + int.from_bytes(reading.head(8), "little")
    header = json.loads(reading.head(start)[8:])
    metadata = header.pop("__metadata__", None) or {}
    arrays = {
        key: Array(tuple(entry["shape"]), False, partial(_map_tensor, reading, start, entry))
        for key, entry in header.items()
    }
    if _is_a_tensor_each(header) and reading.options.dataset is None:
        reading.notes.append("took each tensor for a vector, and its key for its name")
        vectors = _source.gather_rows(
            a.load().astype(np.float64).reshape(1, -1) for a in arrays.values()
        )
        names = None if reading.options.name_column == "none" else list(arrays)
        return _items.Items(_items.vectors_from_array(vectors, reading.dim), None, names)
    for key, text in metadata.items():  # The format has no tensors of text, so lists go here.
        with suppress(ValueError, RecursionError):
            if isinstance(values := json.loads(text), list) and key not in arrays:
                is_text = any(isinstance(value, str) for value in values)
                load = partial(np.array, values, object if is_text else None)
                arrays[key] = Array((len(values),), is_text, load)
    return choose_items(reading, arrays)


def _is_a_tensor_each(header: dict[str, Any]) -> bool:
    shapes = {tuple(entry["shape"]) for entry in header.values()}
    floats = all("F" in entry["dtype"] for entry in header.values())
    return len(header) > 1 and len(shapes) == 1 and floats and shapes.pop()[:-1] in ((), (1,))


def _map_tensor(reading: Reading, start: int, entry: dict[str, Any]) -> NDArray[Any]:
    if (dtype := _TENSOR_TYPES.get(entry["dtype"])) is None:
        raise ValueError(f"its type, {entry['dtype']}, is not read; save it as 16 bits or more")
    array = _source.map_array(
        reading.file, start + entry["data_offsets"][0], dtype, tuple(entry["shape"])
    )
    return _source.widened(array) if dtype == "V2" else array
