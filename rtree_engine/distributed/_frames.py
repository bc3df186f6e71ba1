"""The roles of a data frame's columns: vector, id, name and attributes."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Roles:
    """Column names. What is None is worked out, and "" is for labels that come from elsewhere."""

    columns: Sequence[str] | None
    ids: str | None
    names: str | None
    attributes: Sequence[str] | None

    def split(self, frame: Any) -> tuple[NDArray[Any], Any, Any, dict[str, Any]]:
        """The vectors, ids, names and attributes of a pandas frame that has rows."""
        ids, names = self.ids, self.names
        used = {*(self.columns or ()), *(self.attributes or ()), ids, names}
        if ids is None and "id" not in used and _has(frame, "id"):
            if _column(frame, "id").dtype.kind in "iuf":
                ids = "id"
            elif names is None and not _has(frame, "name"):
                names = "id"
        if names is None and "name" not in used and _has(frame, "name"):
            names = "name"
        given_ids = _column(frame, ids) if ids else None
        given_names = _column(frame, names).fillna("") if names else None
        rest = [column for column in frame.columns if column not in {*used, ids, names}]
        columns = self.columns or [name for name in rest if _holds_vectors(frame[name])] or rest
        attributes = self.attributes
        if attributes is None:
            attributes = [column for column in rest if column not in columns]
        vectors = _vectors([_column(frame, name) for name in columns])
        return vectors, given_ids, given_names, {name: _column(frame, name) for name in attributes}


def _has(frame: Any, name: str) -> bool:
    return name in frame.columns or name == frame.index.name


def _column(frame: Any, name: str) -> Any:
    if not _has(frame, name):
        listed = ", ".join(map(repr, frame.columns[:10]))
        raise ValueError(f"the data frame has no column {name!r}: it has {listed}")
    return frame[name] if name in frame.columns else frame.index.to_series()


def _holds_vectors(column: Any) -> bool:
    first = column.iloc[0]
    return isinstance(first, list | tuple | np.ndarray) and len(first) > 0 and _is_real(first[0])


def _is_real(value: object) -> bool:
    return isinstance(value, Real | np.bool_)


def _vectors(columns: list[Any]) -> NDArray[Any]:
    advice = "say which make up the vector, with columns="
    if not columns:
        raise ValueError(f"the data frame has no columns left for the vectors: {advice}")
    if len(columns) == 1 and _holds_vectors(columns[0]):
        try:
            return np.stack(columns[0].to_numpy())
        except ValueError:
            raise ValueError(
                f"the vectors in the column {columns[0].name!r} are missing or of unequal lengths"
            ) from None
    for column in columns:
        if column.dtype.kind not in "biuf":
            raise TypeError(
                f"the column {column.name!r} holds {column.dtype}, not numbers: {advice}"
            )
    return np.column_stack([column.to_numpy(np.float32, na_value=np.nan) for column in columns])
