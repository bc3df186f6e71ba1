"""An index's pictures in order of time, with their folders, and which are copies of which."""

import os
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtree_engine.pictures._metadata.dates import file_date
from rtree_engine.pictures._store.record import STAMPS, TRAITS, Folder
from rtree_engine.session import Session

Ids = NDArray[np.int64]


@dataclass(frozen=True)
class Timeline:
    """Oldest first, with the undated before them. The arrays have a row for each item."""

    ids: Ids
    taken: NDArray[np.datetime64]
    folder: NDArray[np.int32]  # a position in `folders`
    folders: list[str]  # labels, such as "Pictures/2019/trip"
    has_attributes: bool

    @cached_property
    def counts(self) -> dict[str, int]:
        """How many pictures each folder has, with those of its subfolders."""
        counts: Counter[str] = Counter()
        for label, count in zip(self.folders, np.bincount(self.folder).tolist(), strict=True):
            while label:
                counts[label] += count
                label = label.rpartition("/")[0]
        return dict(sorted(counts.items()))

    @cached_property
    def by_id(self) -> Ids:
        return np.argsort(self.ids)

    def position(self, id: int) -> int:
        at = np.searchsorted(self.ids, id, sorter=self.by_id)
        if at == len(self.ids) or self.ids[self.by_id[at]] != id:
            raise KeyError(id)
        return int(self.by_id[at])

    def months(self, ids: Ids) -> list[tuple[str | None, int]]:
        """How many of these items each month has, as "2019-07", in order. None is for no date."""
        months = self.taken[np.isin(self.ids, ids)].astype("datetime64[M]")
        _, firsts, counts = np.unique(months.view(np.int64), return_index=True, return_counts=True)
        names = [None if np.isnat(month) else str(month) for month in months[firsts]]
        return list(zip(names, counts.tolist(), strict=True))


def root_labels(folders: list[Folder]) -> list[str]:
    """Each folder's own name, with a number if an earlier one has the same."""
    labels: list[str] = []
    for folder in folders:
        label = name = Path(folder.path).name or "root"
        number = 1
        while label in labels:
            number += 1
            label = f"{name} ({number})"
        labels.append(label)
    return labels


def folder_label(folders: list[Folder], labels: list[str], number: int, parent: str) -> str:
    """`parent` is the folder part of a name, which in a linked index may be any path."""
    if not folders:
        return parent.strip("/")
    root = Path(folders[number].path)
    place = Path(os.path.normpath(root / parent))
    return "/".join(
        [labels[number], *(place.relative_to(root).parts if place.is_relative_to(root) else ())]
    )


def load_timeline(session: Session, folders: list[Folder]) -> Timeline:
    ids, stamps, traits = session.select(), STAMPS.load(session), TRAITS.load(session)
    names = session.names(ids)
    taken = np.full(len(ids), "NaT", "datetime64[s]")
    older = stamps[~np.isin(stamps["id"], traits["id"])]
    taken[np.searchsorted(ids, older["id"])] = list(map(file_date, older["mtime_ns"].tolist()))
    taken[np.searchsorted(ids, traits["id"])] = traits["taken"].astype("datetime64[s]")

    roots = np.full(len(ids), len(folders) - 1)
    roots[np.searchsorted(ids, stamps["id"])] = stamps["folder"]
    places = list(zip(roots.tolist(), [name.rpartition("/")[0] for name in names], strict=True))
    tops = root_labels(folders)
    labels = {place: folder_label(folders, tops, *place) for place in set(places)}
    position = {label: at for at, label in enumerate(sorted(set(labels.values())))}
    folder = np.array([position[labels[place]] for place in places], np.int32)

    order = np.array(sorted(range(len(ids)), key=names.__getitem__), np.int64)
    order = order[np.argsort(taken[order].astype(np.int64), kind="stable")]
    return Timeline(
        ids[order], taken[order], folder[order], list(position), len(traits) == len(ids) > 0
    )


class Copies:
    """The items that share their pixels with another."""

    def __init__(self, session: Session) -> None:
        traits = TRAITS.load(session)
        _, kinds, counts = np.unique(traits["look"], return_inverse=True, return_counts=True)
        repeated = traits[counts[kinds] > 1]
        repeated = repeated[np.argsort(repeated["taken"], kind="stable")]  # the original first
        self.ids, self.looks = repeated["id"], repeated["look"]

    def of(self, id: int) -> list[int]:
        same = np.isin(self.looks, self.looks[self.ids == id])
        return [other for other in self.ids[same].tolist() if other != id]

    def surplus(self, among: Ids | None = None) -> Ids:
        """All but one of each picture's copies."""
        kept = slice(None) if among is None else np.isin(self.ids, among)
        return np.delete(self.ids[kept], np.unique(self.looks[kept], return_index=True)[1])
