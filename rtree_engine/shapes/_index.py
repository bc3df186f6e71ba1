"""`ShapeIndex`: it checks arguments, and hands the work to the modules beside it."""

import numbers
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rtree_engine import Index, ReadOnlyError, Stats
from rtree_engine._support.cores import cores
from rtree_engine._support.progress import Progress
from rtree_engine._validate.arguments import PathLike, integer, result_count
from rtree_engine.shapes import _colour, _keys, _learning, _propose, _ranking, _records, _store
from rtree_engine.shapes._detect import match_silhouette
from rtree_engine.shapes._indexing import keep_tracing
from rtree_engine.shapes._objects import object_ids
from rtree_engine.shapes._outline import Points, as_outline
from rtree_engine.shapes._places import OnSkip, absolute, survey
from rtree_engine.shapes._results import DetectedObject, Hit, Picture, Prototype
from rtree_engine.shapes._view import Image, view_around
from rtree_engine.shapes._worker import Worker

_MOST_RELEVANT = 1000


class ShapeIndex:
    """Finds objects in pictures by their outline, with prototypes that learn from feedback.

    Get one from `create` or `open`. Its methods may be called from several threads at once.
    """

    def __init__(self, index: Index) -> None:
        self._index = index
        self._store = _store.Store(index)
        self._model = self._store.model
        self._worker = Worker(self._store)

    @classmethod
    def create(
        cls, path: PathLike, *, radii: int = 36, threshold: float = 0.75, resolution: int = 384
    ) -> Self:
        """Make an empty shape index in the folder `path`; `FileExistsError` if it holds an index.

        An outline is described by `radii` radii, from 3 to 360. A detection needs a peak value of
        `threshold`, from 0.3 to 1. Pictures are analysed at no more than `resolution` pixels a
        side, from 128 to 1,024: more finds smaller objects, and takes longer.
        """
        settings = _records.Settings(
            integer(radii, "radii", 3, 360),
            _real(threshold, "threshold", 0.3, 1),
            integer(resolution, "resolution", 128, 1024),
        )
        nothing = np.empty((0, _keys.WIDTH), np.float32)
        return cls(
            Index.build(path, nothing, metadata={_records.SETTINGS: _records.pack(settings)})
        )

    @classmethod
    def open(cls, path: PathLike, readonly: bool = False, pool_pages: int | None = None) -> Self:
        """Open a shape index, as `Index.open` does. Work that was pending is still pending."""
        index = Index.open(path, readonly=readonly, pool_pages=pool_pages)
        try:
            return cls(index)
        except BaseException:
            index.close()
            raise

    def close(self) -> None:
        """Stop the background worker, as `stop` does, and close the index."""
        try:
            self.stop()
        finally:
            self._index.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        """The number of objects found so far."""
        return len(self._index)

    @property
    def path(self) -> Path:
        """The index's folder."""
        return self._index.path

    @property
    def readonly(self) -> bool:
        """Whether the index is open for queries only."""
        return self._index.readonly

    @property
    def stats(self) -> Stats:
        """The engine's counters, such as the pages that queries have read."""
        return self._index.stats

    @property
    def pending(self) -> int:
        """How many pictures wait to be indexed, or to be searched for a changed prototype."""
        with self._index.session() as session:
            return _store.count_pending(session)

    @property
    def error(self) -> Exception | None:
        """What ended the background work early, if anything, until the next `start` or `stop`."""
        return self._worker.error

    @property
    def picture_count(self) -> int:
        """How many pictures there are, indexed or not."""
        return len(self._index.metadata.scan(_records.PICTURE))

    def prototypes(self) -> list[Prototype]:
        """Every prototype; its id is its position in the list."""
        with self._index.session() as session:
            return list(self._store.knowledge(session).prototypes)

    def pictures(self) -> list[Picture]:
        """Every picture, in the order of ids."""
        with self._index.session() as session:
            ids = _store.numbers_under(session, _records.PICTURE)
            return [self._store.picture(session, each) for each in ids]

    def picture(self, image_id: int) -> Picture:
        """One picture; `KeyError` if there is none with this id."""
        number = integer(image_id, "image_id", -(2**63))
        with self._index.session() as session:
            return self._store.picture(session, number)

    def objects(self, image_id: int) -> list[DetectedObject]:
        """The objects found so far in one picture; `KeyError` if there is no such picture."""
        number = integer(image_id, "image_id", -(2**63))
        with self._index.session() as session:
            ids = object_ids(number, _store.read_picture(session, number))
            return self._store.detected(session, ids, self._store.objects.read(session, ids))

    def add_prototype(self, outline: ArrayLike, image: Image | None = None) -> int:
        """Add a shape to look for, as (n, 2) x, y vertices, and queue it. Returns its id.

        `image` is the picture that it was traced on, whose copies will then be found too. Given
        by its path, that picture is added, and has the outline as an object at once.
        """
        points = as_outline(outline)
        view = view_around(points, image, self._store.settings.resolution)
        with self._index.transaction():
            number = len(self._index.metadata.scan(_records.PROTOTYPE))
            prototype = _learning.found(self._model, number, points)
            self._store.learn([prototype])
            if view is not None:
                keep_tracing(self._store, view, points, prototype, _path_of(image))
        self._worker.wake()
        return number

    def propose_prototypes(
        self, count: int = 15, *, progress: Progress | None = None
    ) -> list[Points]:
        """Suggest up to `count` outlines for `add_prototype`, by clustering silhouettes.

        They come from the pictures added so far, indexed or not, and differ from the prototypes
        that are already there. Nothing is changed.
        """
        count = integer(count, "count", 1, _store.MAX_PROTOTYPES)
        paths = [picture.path for picture in self.pictures()]
        outlines = _propose.sample_silhouettes(paths, self._store.settings.resolution, progress)
        return _propose.choose_medoids(self._model, outlines, self.prototypes(), count)

    def add_images(
        self,
        paths: PathLike | Iterable[PathLike],
        *,
        on_skip: OnSkip | None = None,
    ) -> list[int]:
        """Queue picture files, and the pictures under folders, for indexing. Returns their ids.

        A file that is no picture raises `PictureError` and nothing is added; with `on_skip`, that
        is called with the path and the reason instead. A known file keeps its id, and is queued
        again only if it has changed or could not be read. One that has moved is known by its
        name and size.
        """
        self._require_writable()
        ids = self._store.add_pictures(list(survey(absolute(paths), on_skip)))
        self._worker.wake()
        return ids

    def remove_images(self, paths: PathLike | Iterable[PathLike]) -> int:
        """Forget these pictures, or all under these folders, and return how many were there."""
        named = set(absolute(paths))
        folders = tuple(os.path.join(path, "") for path in named)
        return self._store.remove_pictures(
            each.id
            for each in self.pictures()
            if each.path in named or each.path.startswith(folders)
        )

    def run_pending(self, *, workers: int | None = None, progress: Progress | None = None) -> None:
        """Work off the queues on `workers` threads, by default one a core, and then return.

        Results are stored as they come, so an interrupted run goes on where it stopped.
        """
        self._require_writable()
        threads = cores() if workers is None else integer(workers, "workers", 1, 256)
        self._worker.run(threads, progress)

    def start(self) -> None:
        """Work off the queues in the background, now and whenever they fill, until `stop`."""
        self._require_writable()
        self._worker.start()

    def stop(self) -> None:
        """End background work, leaving the rest queued. Raises the error, if any, that ended it."""
        if (error := self._worker.halt()) is not None:
            raise error

    def query(
        self,
        outline: ArrayLike,
        k: int = 10,
        image: Image | None = None,
        *,
        ranking: str = "outline",
        colour_weight: float = 0.5,
    ) -> list[Hit]:
        """The `k` objects most like the outline, nearest first; a picture may hold several.

        `image` is the picture that was outlined (a path, a file's bytes or an RGB array), with
        `outline` in its upright pixels. The colours inside then count for `colour_weight`, from
        0 to 1, of the distance. `ranking` is "outline", which also compares each object's own
        outline, or "prototype", which goes by its prototype and peak value alone.
        """
        points, k = as_outline(outline), result_count(k)
        if ranking not in _ranking.RANKINGS:
            raise ValueError(f"ranking must be 'outline' or 'prototype', not {ranking!r}")
        weight = _real(colour_weight, "colour_weight", 0, 1)
        view = view_around(points, image, self._store.settings.resolution)
        colours = None if view is None else _colour.histogram(view.lab, view.from_picture(points))
        query = _ranking.Query(self._model.profile(points), colours, weight, ranking)
        with self._index.session() as session:
            search = _ranking.Ranking(session, self._store, query)
            ids, distances = search.nearest(k)
            objects = self._store.objects.read(session, ids)
            found = self._store.detected(session, ids, objects)
        marks = zip(found, distances.tolist(), search.are_weak(objects.rows).tolist(), strict=True)
        return [Hit(**vars(each), distance=distance, weak=weak) for each, distance, weak in marks]

    def refine(
        self, outline: ArrayLike, relevant_outlines: Iterable[ArrayLike], image: Image | None = None
    ) -> list[int]:
        """Learn that these outlines are what the query `outline` was after.

        Each updates the prototype that it resembles or founds a new one. Queries gain at once,
        and the prototypes, whose ids are returned, are queued for re-indexing. `image` is the
        picture that `outline` was traced on, as for `add_prototype`.
        """
        query = as_outline(outline)
        given = list(relevant_outlines)
        if len(given) > _MOST_RELEVANT:
            raise ValueError(f"relevant_outlines may hold at most {_MOST_RELEVANT:,} outlines")
        relevant = [as_outline(each, f"relevant_outlines[{row}]") for row, each in enumerate(given)]
        if not relevant:
            return []
        view = view_around(query, image, self._store.settings.resolution)
        lesson = np.array([self._model.profile(each) for each in [query, *relevant]])
        with self._index.transaction():
            prototypes = self._store.read_knowledge(self._index).prototypes
            changed = _learning.refine(self._model, prototypes, query, relevant)
            self._store.learn(changed, lesson)
            if view is not None:
                prototypes = self._store.read_knowledge(self._index).prototypes
                best = prototypes[match_silhouette(self._model, prototypes, query).prototype]
                keep_tracing(self._store, view, query, best, _path_of(image))
        self._worker.wake()
        return [prototype.id for prototype in changed]

    def _require_writable(self) -> None:
        if self._index.closed:
            raise ValueError("the shape index is closed")
        if self.readonly:
            raise ReadOnlyError(f"{self.path} is open for reading only")


def _path_of(image: Image | None) -> str | None:
    return absolute(image)[0] if isinstance(image, str | os.PathLike) else None


def _real(value: object, name: str, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not least <= float(value) <= most:
        raise ValueError(f"{name} must be from {least} to {most}, not {value}")
    return float(value)
