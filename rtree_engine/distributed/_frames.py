"""The roles of a data frame's columns: vector, id, name and attributes."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtree_engine.readers._columns import headings
from rtree_engine.readers._columns.values import parsed
from rtree_engine.readers._columns.vectors import is_packed
from rtree_engine.readers._text.cells import vector_parts

_ADVICE = "say which make up the vector, with columns="
_CONVERTED = (
    "Dask turns lists and arrays into text, unless the frame is made under "
    "dask.config.set({'dataframe.convert-string': False})"
)
_ROUNDED = re.compile(r"\.[0-9]{8}")  # as many decimals as NumPy prints


@dataclass(frozen=True)
class Roles:
    """Column names. What is None is worked out, and "" is for labels that come from elsewhere."""

    columns: Sequence[str] | None
    ids: str | None
    names: str | None
    attributes: Sequence[str] | None
    skip_missing_vectors: bool = False

    def projected(self, frame: Any) -> Any:
        """A Dask frame without the columns that are sure to have no role."""
        if frame.ndim == 1 or self.attributes is None:
            return frame
        used = {*self.attributes, *(self.columns or ()), self.ids, self.names}
        if any(name and not _has(frame, name) for name in used):
            return frame  # so that the error lists all that it has
        used |= {name for name, given in (("id", self.ids), ("name", self.names)) if given is None}
        if not self.columns:
            rest = [name for name in frame.columns if name not in used]
            if not (headed := [name for name in rest if _is_headed(frame[name])]):
                return frame
            used.update(headed)
        return frame[[name for name in frame.columns if name in used]]

    def split(self, frame: Any) -> tuple[NDArray[Any], Any, Any, dict[str, Any]] | None:
        """The vectors, ids, names and attributes of a pandas frame; None if it has no vectors."""
        ids, names = self._labels(frame)
        used = {*(self.columns or ()), *(self.attributes or ()), ids, names}
        for name in filter(None, used):
            _column(frame, name)  # one that is absent is the first thing to say
        rest = [column for column in frame.columns if column not in used]
        columns = self.columns or _likely_vector(frame, rest)
        missing = np.all([_missing(_column(frame, name)) for name in columns], axis=0)
        if missing.any():
            if not self.skip_missing_vectors:
                raise ValueError(
                    f"row {missing.argmax()} has no vector in the column {columns[0]!r}; "
                    "ReadOptions(skip_missing_vectors=True) leaves out such rows"
                )
            if not len(frame := frame[~missing]):
                return None
        attributes = self.attributes
        if attributes is None:
            index = [name for name in frame.index.names if _is_named(name) and name not in used]
            attributes = [name for name in dict.fromkeys(rest + index) if name not in columns]
        return (
            _vectors([_column(frame, name) for name in columns]),
            _column(frame, ids) if ids else None,
            _column(frame, names).fillna("") if names else None,
            {name: _with_lists(_column(frame, name)) for name in attributes},
        )

    def _labels(self, frame: Any) -> tuple[str | None, str | None]:
        """The columns of the ids and the names. An index that has a name is a key, as `id` is."""
        ids, names = self.ids, self.names
        used = {*(self.columns or ()), *(self.attributes or ()), ids, names}
        if names is None and "name" not in used and _has(frame, "name"):
            names = "name"
        for key in ("id", frame.index.name):
            if not _is_named(key) or key in (*used, ids, names) or not _has(frame, key):
                continue
            kind = _column(frame, key).dtype.kind
            if ids is None and kind in ("iuf" if key == "id" else "iu"):
                ids = key
            elif names is None and kind in "OU":
                names = key
        return ids, names


def _is_named(index: object) -> bool:
    return isinstance(index, str) and not index.startswith("__")


def _has(frame: Any, name: str) -> bool:
    return name in frame.columns or name in getattr(frame, "_meta", frame).index.names


def _column(frame: Any, name: str) -> Any:
    if not _has(frame, name):
        listed = ", ".join(map(repr, frame.columns[:10]))
        raise ValueError(f"the data frame has no column {name!r}: it has {listed}")
    return frame[name] if name in frame.columns else frame.index.get_level_values(name).to_series()


def _is_headed(column: Any) -> bool:
    return column.dtype.kind not in "biufmM" and headings.mentions_vector(str(column.name))


def _likely_vector(frame: Any, rest: list[str]) -> list[str]:
    stored = [name for name in rest if _holds_vectors(frame[name])]
    lists = [name for name in stored if not isinstance(_first(frame[name]), str | bytes)]
    if rivals := [name for name in stored if _is_headed(frame[name])] or lists or stored:
        if len(rivals) > 1:
            listed = ", ".join(map(repr, rivals))
            raise ValueError(f"any of the columns {listed} could hold the vectors: {_ADVICE}")
        return rivals
    if not (numbers := [name for name in rest if not _is_old_index(str(name))]):
        raise ValueError(f"the data frame has no columns left for the vectors: {_ADVICE}")
    return numbers


def _is_old_index(name: str) -> bool:
    return name in ("index", "level_0") or headings.is_row_labels_heading(name)


def _missing(column: Any) -> NDArray[np.bool_]:
    missing = np.array(column.isna())
    if column.dtype.kind not in "biufmM":
        missing |= [_is_empty(cell) for cell in column]
    return missing


def _is_empty(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell in ("", "[]")
    return isinstance(cell, list | tuple | np.ndarray) and not len(cell)


def _first(column: Any) -> Any:
    return next((cell for cell in column.dropna() if not _is_empty(cell)), None)


def _holds_vectors(column: Any) -> bool:
    if (first := _first(column)) is None:
        return headings.is_embedding_heading(str(column.name))
    if isinstance(first, list | tuple | np.ndarray):
        return isinstance(first[0], Real | np.bool_)
    if isinstance(first, str) and re.match(r"\[ *-?[0-9]", first):
        return True
    return column.dtype.kind not in "biufmM" and is_packed(str(column.name), [first])


def _vectors(columns: list[Any]) -> NDArray[Any]:
    if len(columns) == 1 and _holds_vectors(column := columns[0]):
        try:
            rows = [_from_text(cell) if isinstance(cell, str | bytes) else cell for cell in column]
        except ValueError as error:
            raise ValueError(f"the column {column.name!r}: {error}. {_CONVERTED}") from None
        try:
            return (np.ma.stack if any(map(np.ma.isMA, rows)) else np.stack)(rows)
        except ValueError:
            raise ValueError(
                f"the vectors in the column {column.name!r} are of unequal lengths"
            ) from None
    for column in columns:
        if column.dtype.kind not in "biuf":
            raise TypeError(
                f"the column {column.name!r} holds {column.dtype}, not numbers: {_ADVICE}"
            )
    return np.column_stack([column.to_numpy(np.float32, na_value=np.nan) for column in columns])


def _from_text(cell: str | bytes) -> list[float]:
    parts = vector_parts(cell)
    if isinstance(cell, str) and cell[0] == "[" and "," not in cell and _ROUNDED.search(cell):
        raise ValueError("its arrays were printed, which rounds them")
    return list(map(float, parts))


def _with_lists(column: Any) -> Any:
    """Lists of words, which Dask may have turned into text, as lists again."""
    if isinstance(first := next(iter(column.dropna()), None), str) and first[:2] in ("['", "[]"):
        with suppress(ValueError):
            return parsed([cell if isinstance(cell, str) else None for cell in column], "list")
    return column
