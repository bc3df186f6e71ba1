"""An index of vectors as the routes speak of it: items as JSON, and requests as its terms."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from starlette.exceptions import HTTPException

from rtree_engine import Index, Region
from rtree_engine.pictures import feature_groups
from rtree_engine.pictures._browse.album import Album, FileInfo
from rtree_engine.pictures._text.words import Matches, find_matches
from rtree_engine.web._fields import Fields
from rtree_engine.web._http import Json, displayable
from rtree_engine.web._uploads import Uploads

NARROWING = ("folder", "since", "until")
MOST_ALIKE = 24  # listed of one group: blank frames can be alike by the thousand


class Narrowing(NamedTuple):
    """The arguments of `Album.where` and `Album.gallery`."""

    folder: str | None
    since: date | None
    until: date | None


class Catalogue:
    """Nothing of the index is remembered here, since it may be growing or be refitted."""

    def __init__(self, index: Index, album: Album, uploads: Uploads) -> None:
        self.index = index
        self.album = album
        self._uploads = uploads

    def items(self, ids: Iterable[int]) -> list[Json]:
        return [self.item(int(id)) for id in ids]

    def item(self, id: int) -> Json:
        try:
            (name,) = self.index.names([id])
            copies = len(self.album.copies(id))
        except KeyError:  # deleted since a search took its snapshot
            name, copies = "", 0
        return {"id": str(id), "name": displayable(name), **({"copies": copies} if copies else {})}

    def file(self, file: FileInfo) -> Json:
        """An item, with what tells its file from a duplicate's."""
        item = self.item(file.id)
        item.pop("copies", None)
        width, height = file.size or (None, None)
        folder = displayable(file.folder)
        return item | {"folder": folder, "width": width, "height": height, "bytes": file.bytes}

    def features(self, fields: Fields) -> dict[str, float]:
        return fields.weights("features", feature_groups(self.index))

    def weights(self, features: Mapping[str, float]) -> NDArray[np.float64] | None:
        if all(weight == 1 for weight in features.values()):
            return None
        weights = np.ones(self.index.dim)
        for group, dimensions in feature_groups(self.index).items():
            weights[dimensions] = features[group]
        return weights

    def narrowing(self, fields: Fields) -> Narrowing:
        folder, since, last = fields.text("folder", ""), fields.day("since"), fields.day("until")
        if since and last and last < since:
            raise ValueError(f"until ({last}) is before since ({since})")
        if "\ufffd" in folder:  # a name that is not UTF-8 went out with replacement characters
            folder = next((f for f in self.album.folders() if displayable(f) == folder), folder)
        until = last + timedelta(days=1) if last and last < date.max else None
        return Narrowing(folder or None, since, until)

    def where(self, fields: Fields) -> Region | None:
        """What a request narrows the index to. Copies are left out along with the rest."""
        narrowing = self.narrowing(fields)
        return self.album.where(*narrowing) if fields.flag("distinct") or any(narrowing) else None

    def matches(self, words: str) -> Matches:
        """Copies share a match, since only one of them gets a tile."""
        if not words:
            return Matches({}, [], [])
        prior, fitting, named = find_matches(self.index, words, lenient=True)
        copies, groups = self.album.all_copies(), defaultdict(list)
        for id, look in zip(copies.ids.tolist(), copies.looks.tolist(), strict=True):
            groups[look].append(id)
        fits, exact = set(fitting), set(named)
        for group in groups.values():
            if weight := max(prior.get(id, 0) for id in group):
                prior |= dict.fromkeys(group, weight)
                fitting += [id for id in group if id not in fits] * (not fits.isdisjoint(group))
                named += [id for id in group if id not in exact] * (not exact.isdisjoint(group))
        return Matches(prior, fitting, named)

    def example(self, fields: Fields) -> NDArray[np.float32] | None:
        """The vector of the item or the upload that a request names, if it names one."""
        if "id" in fields and "upload" in fields:
            raise ValueError("give either id or upload")
        if "upload" in fields:
            return self._uploads.vector(fields.text("upload"))
        if "id" not in fields:
            return None
        id = fields.id("id")
        try:
            return np.asarray(self.index.get([id])[0])
        except KeyError:
            raise HTTPException(404, f"there is no item with id {id}") from None


def best_matches(matches: Matches, ids: NDArray[np.int64]) -> NDArray[np.int64]:
    """Those of `ids` that fit, the best first. Ties keep their order."""
    fitting = ids[np.isin(ids, matches.fitting)]
    return fitting[np.argsort([-matches.prior[id] for id in fitting.tolist()], kind="stable")]


def marked(items: list[Json], reasons: Mapping[int, str]) -> list[Json]:
    """Say of each best match why it is one."""
    why = {str(id): {"best": reason} for id, reason in reasons.items()}
    return [item | why.get(item["id"], {}) for item in items]
