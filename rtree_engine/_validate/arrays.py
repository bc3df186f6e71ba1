"""Numbers as other libraries hold them, as NumPy arrays. None of those libraries is imported."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray


def is_stream(value: object) -> bool:
    """Whether the value yields its contents in order and cannot be indexed, as a generator does."""
    kind = type(value)
    if hasattr(kind, "__array__") or (hasattr(kind, "__getitem__") and hasattr(kind, "__len__")):
        return isinstance(value, Iterator) or _is_iterable_dataset(kind)
    return isinstance(value, Iterable) and not isinstance(value, Set | Mapping)


def _is_iterable_dataset(kind: type) -> bool:
    """Torch's has a `__getitem__` that only raises."""
    return any(base.__name__ == "IterableDataset" for base in kind.__mro__)


def unwrapped(value: Any) -> Any:
    """A torch tensor or an Arrow scalar as something that NumPy takes; anything else as it is."""
    if hasattr(type(value), "detach"):
        tensor = value.detach().cpu()
        try:
            return np.asarray(tensor)
        except TypeError:  # NumPy has no bfloat16 or 8-bit floats, and float32 holds them exactly
            return np.asarray(tensor.float())
    return value.as_py() if hasattr(type(value), "as_py") else value


def real_array(value: Any, name: str) -> NDArray[Any]:
    """The value as an array of real numbers, not copied if it is one."""
    if type(value) is np.ndarray and value.dtype.kind in "biuf":
        return value
    if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values: fill them in first")
    if is_stream(value):
        parts = [np.array(part) for part in batches(value, name)]
        return np.concatenate(parts) if parts else np.empty(0)
    value = unwrapped(value)
    try:
        array = np.asarray(value)
    except (ValueError, TypeError, RuntimeError):  # ragged rows, or rows that are tensors
        if not isinstance(value, Sequence):
            raise
        return _stacked(value, name)
    if array.dtype == object:
        return _from_objects(array, name)
    # The types that ml_dtypes adds, such as JAX's bfloat16, are known only by their casts.
    if array.dtype.kind not in "biuf" and not np.can_cast(array.dtype, np.float32):
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    return array


def batches(stream: Iterable[Any], name: str) -> Iterator[NDArray[Any]]:
    """Each row or batch of a stream as `(n, dim)`. It may be overwritten once the next is asked."""
    rows, dim = 0, None
    for part in stream:
        if type(part) is not np.ndarray or part.dtype.kind not in "biuf":
            part = real_array(part, f"what {name} yields at row {rows}")
        batch = part[None] if part.ndim == 1 else part
        if batch.ndim != 2 or batch.shape[1] != dim:
            if part.shape == (0,):
                continue
            if batch.ndim != 2 or dim is not None:
                wanted = dim or "dim"
                raise ValueError(
                    f"{name} yields shape {part.shape} at row {rows}, and must yield rows "
                    f"({wanted},) or batches (n, {wanted})"
                )
            dim = batch.shape[1]
        rows += len(batch)
        yield batch


def _from_objects(array: NDArray[Any], name: str) -> NDArray[Any]:
    """A column of vectors reaches NumPy as one object a row, and a nullable one as one a number."""
    if array.ndim and array.size == len(array) and any(map(_holds_several, array.flat)):
        return _stacked(array.reshape(-1), name)
    numbers = list(map(unwrapped, array.flat))
    for position, item in enumerate(numbers):
        if not isinstance(item, Real | np.bool_):
            where = f"row {position // array[0].size}" if array.ndim > 1 else f"position {position}"
            raise TypeError(
                f"{name} must hold real numbers, not {type(item).__name__}"
                + f" as at {where}" * bool(array.ndim)
            )
    try:
        return np.array(numbers, np.float64).reshape(array.shape)
    except OverflowError:
        raise ValueError(f"{name} holds an integer too large for a float") from None


def _holds_several(item: object) -> bool:
    return hasattr(item, "__len__") and not isinstance(item, str | bytes)


def _stacked(rows: Iterable[Any], name: str) -> NDArray[Any]:
    arrays: list[NDArray[Any]] = []
    for number, row in enumerate(rows):
        if not _holds_several(row) and (not isinstance(row, Real) or row != row):
            raise ValueError(f"{name} has {row!r:.40} in place of a vector at row {number}")
        array = real_array(row, f"row {number} of {name}")
        if arrays and array.shape != arrays[0].shape:
            found, first = (_size_of(odd) for odd in (array, arrays[0]))
            raise ValueError(
                f"{name} has rows of different lengths: "
                f"row {number} has {found} values, not {first}"
            )
        arrays.append(array)
    return np.stack(arrays)


def _size_of(row: NDArray[Any]) -> str:
    return " x ".join(map(str, row.shape)) or "1"
