"""The files of a library's folders that it does not show, as of its latest pass over them."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from rtree_engine.pictures._files.walk import File, Walk


class Unreadable(NamedTuple):
    root: str
    name: str  # relative to `root`; a folder's ends in a slash
    reason: str

    @property
    def path(self) -> str:
        return os.path.join(self.root, self.name)

    @property
    def label(self) -> str:
        """The path from the root's own name on."""
        return f"{Path(self.root).name}/{self.name}"


class LeftOut:
    """`failures` has the reason for each file that could not be decoded, and may still grow."""

    def __init__(self, walks: Iterable[Walk], failures: Mapping[File, str]) -> None:
        self.failures, self.videos, self.unopened = failures, 0, []
        for walk in walks:
            self.videos += walk.videos
            self.unopened += [Unreadable(str(walk.root), *each) for each in walk.unreadable.items()]

    def __len__(self) -> int:
        return len(self.unopened) + len(self.failures)

    def unreadable(self) -> list[Unreadable]:
        failures = dict(self.failures)  # the indexing thread adds to it
        failed = [Unreadable(file.root, file.name, reason) for file, reason in failures.items()]
        return sorted(self.unopened + failed)
