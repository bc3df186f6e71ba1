"""One writer for each format of export. Vectors pass through a block at a time."""

import codecs
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtree_engine._support.extras import needs_extra
from rtree_engine.readers import _declared
from rtree_engine.readers._binary.arrays import vecs_record
from rtree_engine.readers._formulas import guard
from rtree_engine.readers._items import row_blocks
from rtree_engine.readers._text.decoding import has_stray_bytes, raw_bytes


class Contents(NamedTuple):
    dim: int
    ids: NDArray[np.int64]
    names: list[str] | None
    attributes: dict[str, list[Any]]
    types: dict[str, str]  # of the attributes
    blocks: Iterator[tuple[slice, NDArray[np.float32]]]  # which rows, and their vectors


def _write_npy(file: IO[bytes], contents: Contents) -> None:
    header = {"descr": "<f4", "fortran_order": False, "shape": (len(contents.ids), contents.dim)}
    np.lib.format.write_array_header_1_0(file, header)
    for _, vectors in contents.blocks:
        file.write(vectors.astype("<f4", copy=False).tobytes())


def _write_fvecs(file: IO[bytes], contents: Contents) -> None:
    for _, vectors in contents.blocks:
        records = np.empty(len(vectors), vecs_record("fvecs", contents.dim))
        records["dim"], records["vector"] = contents.dim, vectors
        file.write(records.tobytes())


def _write_npz(file: IO[bytes], contents: Contents) -> None:
    _refuse_names(contents, "npz", lambda name: name.endswith("\0"))
    with zipfile.ZipFile(file, "w") as archive:
        with archive.open("vectors.npy", "w", force_zip64=True) as member:
            _write_npy(member, contents)
        with archive.open("ids.npy", "w", force_zip64=True) as member:
            np.save(member, contents.ids)
        if contents.names:
            _add_names(archive, contents.names)
        if contents.attributes:
            document = _declared.dump_document(contents.types, contents.attributes)
            archive.writestr(zipfile.ZipInfo(_declared.DOCUMENT), document, zipfile.ZIP_DEFLATED)


def _add_names(archive: zipfile.ZipFile, names: list[str]) -> None:
    """NumPy pads every name to the longest, so they go in compressed and a few at a time."""
    longest = max(map(len, names))
    header = {"descr": f"<U{longest}", "fortran_order": False, "shape": (len(names),)}
    entry = zipfile.ZipInfo("names.npy")
    entry.compress_type = zipfile.ZIP_DEFLATED
    with archive.open(entry, "w", force_zip64=True) as member:
        np.lib.format.write_array_header_1_0(member, header)
        for rows in row_blocks(len(names), longest):
            member.write(np.array(names[rows], f"<U{longest}").tobytes())


def _write_table(file: IO[bytes], contents: Contents, delimiter: str) -> None:
    columns = {"name": [_quoted(guard(name)) for name in contents.names]} if contents.names else {}
    for name, values in contents.attributes.items():
        heading = _quoted(guard(_declared.heading(name, contents.types[name])))
        cells = list(map(_declared.cell, values))
        is_text = contents.types[name] in ("text", "list")
        columns[heading] = [cell and _quoted(cell) for cell in cells] if is_text else cells
    if not all(map(str.isascii, chain(columns, *columns.values()))):
        file.write(codecs.BOM_UTF8)  # without it, Excel assumes a legacy code page
    header = ["id", *columns, *(f"x{i}" for i in range(contents.dim))]
    file.write(raw_bytes(f"{delimiter.join(header)}\n"))
    for rows, vectors in contents.blocks:
        leading = [map(str, contents.ids[rows].tolist()), *(c[rows] for c in columns.values())]
        lines = zip(*leading, map(delimiter.join, _shortest_decimals(vectors)), strict=True)
        file.write(raw_bytes("".join(f"{delimiter.join(line)}\n" for line in lines)))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _shortest_decimals(vectors: NDArray[np.float32]) -> list[list[str]]:
    texts: list[list[str]] = vectors.astype(str).tolist()
    # Not astype(float): NumPy's cast from text is slower, and swallows Ctrl-C.
    read_back = np.fromiter(map(float, chain.from_iterable(texts)), np.float64, vectors.size)
    # Readers round to float64 first, which very rarely lands on the neighbouring float32.
    for row, column in np.argwhere(read_back.astype(np.float32).reshape(vectors.shape) != vectors):
        texts[row][column] = f"{vectors[row, column]:.9g}"
    return texts


def _write_parquet(file: IO[bytes], contents: Contents) -> None:
    with needs_extra("formats", "writing Parquet"):
        import pyarrow as pa
        import pyarrow.parquet as pq

    fields = [pa.field("id", pa.int64()), pa.field("vector", pa.list_(pa.float32(), contents.dim))]
    others = []
    if contents.names:
        others.append(_arrow_column(contents.names))
        fields.append(pa.field("name", others[-1].type))
    for name, values in contents.attributes.items():
        heading = raw_bytes(_declared.heading(name, contents.types[name]))
        is_fit = name not in ("id", "vector", "name") and not has_stray_bytes(name)
        label = name if is_fit else heading.decode(errors="backslashreplace")
        others.append(_arrow_column(values))
        fields.append(pa.field(label, others[-1].type, metadata={_declared.ARROW_KEY: heading}))
    schema = pa.schema(fields)
    with pq.ParquetWriter(file, schema, write_page_checksum=True) as writer:
        for rows, vectors in contents.blocks:
            lists = pa.FixedSizeListArray.from_arrays(vectors.reshape(-1), contents.dim)
            columns = [contents.ids[rows], lists, *(column[rows] for column in others)]
            writer.write_table(pa.table(columns, schema=schema))


def _arrow_column(values: list[Any]) -> Any:
    """Text with undecodable bytes, as a file's name may have, is no Arrow string."""
    import pyarrow as pa

    def as_bytes(value: Any) -> Any:
        return list(map(raw_bytes, value)) if isinstance(value, list) else raw_bytes(value)

    try:
        return pa.array(values)
    except UnicodeEncodeError:
        return pa.array([None if value is None else as_bytes(value) for value in values])


def _write_hdf5(file: IO[bytes], contents: Contents) -> None:
    with needs_extra("formats", "writing HDF5"):
        import h5py

    _refuse_names(contents, "HDF5", lambda name: "\0" in name)
    with h5py.File(file, "w") as archive:
        dataset = archive.create_dataset("train", (len(contents.ids), contents.dim), "<f4")
        for rows, vectors in contents.blocks:
            dataset[rows] = vectors
        archive["ids"] = contents.ids
        if contents.names:
            archive["names"] = np.array(list(map(raw_bytes, contents.names)), h5py.string_dtype())
        if contents.attributes:
            document = _declared.dump_document(contents.types, contents.attributes)
            archive[_declared.DOCUMENT] = document


def _refuse_names(contents: Contents, format: str, is_unfit: Callable[[str], bool]) -> None:
    for row, name in enumerate(contents.names or ()):
        if is_unfit(name):
            raise ValueError(
                f"the name of id {contents.ids[row]} has a NUL character that {format} "
                "cannot hold; export to CSV or Parquet"
            )


WRITERS: dict[str, Callable[[IO[bytes], Contents], None]] = {
    "npz": _write_npz,
    "csv": partial(_write_table, delimiter=","),
    "tsv": partial(_write_table, delimiter="\t"),
    "parquet": _write_parquet,
    "hdf5": _write_hdf5,
    "npy": _write_npy,
    "fvecs": _write_fvecs,
}
VECTORS_ONLY = ("npy", "fvecs")
