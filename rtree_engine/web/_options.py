"""What a server was asked to be, as its routes need to know it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from rtree_engine.pictures._browse.album import Album

Status = Callable[[], Mapping[str, object]]


@dataclass(frozen=True)
class Options:
    max_searches: int = 32
    idle_seconds: float = 1800
    token: str | None = None
    status: Status | None = None
    album: Album | None = None
    token_lasts: bool = False  # whether the caller chose it, and so may use it again
