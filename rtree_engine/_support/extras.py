"""Imports of optional dependencies, with an error that says what to install."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs_extra(extra: str, feature: str) -> Iterator[None]:
    """Turn a missing import inside the block into advice to install `extra`."""
    try:
        yield
    except ModuleNotFoundError as error:
        if error.name is None or error.name.startswith("rtree_engine"):
            raise
        raise ModuleNotFoundError(
            f"{feature} needs the '{extra}' extra ({error.name} is missing): "
            f"run pip install '.[{extra}]' in the rtree-engine checkout",
            name=error.name,
        ) from error
