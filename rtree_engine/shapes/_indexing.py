"""One picture's turn in the queue: from its file to the objects to store."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rtree_engine.pictures import PictureError
from rtree_engine.shapes import _colour, _copies
from rtree_engine.shapes._detect import Detection
from rtree_engine.shapes._objects import Objects, object_ids
from rtree_engine.shapes._outline import Floats, Points, Pose
from rtree_engine.shapes._places import file_signature
from rtree_engine.shapes._radii import RadiiModel
from rtree_engine.shapes._records import FIRST_RADIUS, Origin, PictureRecord, Tracing
from rtree_engine.shapes._results import Prototype
from rtree_engine.shapes._scene import find_objects, with_tracings
from rtree_engine.shapes._store import Job, Store, read_picture, tracings_since
from rtree_engine.shapes._view import View, load_view


def index_picture(store: Store, number: int) -> Job | None:
    """Look in a queued picture for the prototypes and tracings that it has not met as they are."""
    with store.index.session() as session:
        job, known = store.job(session, number), store.knowledge(session)
        if job is None:
            return None
        path = store.picture(session, number).path
        try:
            signature = file_signature(path)
            view = load_view(path, store.settings.resolution)
        except PictureError as error:
            # Its objects stay: the file may be on a disk that is only unplugged.
            return replace(job, picture=replace(job.picture, problem=error.reason))
        picture, earlier = _still_true(job.picture, job.objects, signature, view)
        tracings = tracings_since(session, picture.seen)

    stamps = zip(known.prototypes, known.changed_at, strict=True)
    changed = [prototype for prototype, clock in stamps if clock > picture.seen]
    detected = [each for each in earlier if each.origin < Origin.COPY]
    traced = [each for each in earlier if each.origin >= Origin.COPY]
    found = find_objects(
        view.lab, store.model, known.prototypes, changed, detected, store.settings.threshold
    )
    copies = _find_copies(view, store.model, known.prototypes, tracings[::-1])
    found = with_tracings([*copies, *traced], found, view.lab.shape)
    picture = replace(picture, seen=known.clock)
    return replace(job, picture=picture, objects=_as_objects(view, store.model, found))


def keep_tracing(
    store: Store, view: View, outline: Points, prototype: Prototype, path: str | None
) -> None:
    """Have copies of a traced object sought, and make it an object of the picture at `path`."""
    outline = view.from_picture(outline)
    store.add_tracing(_copies.cut(view.lab, outline, prototype.id))
    if path is None:
        return
    signature = file_signature(path)
    (number,) = store.add_pictures([(PictureRecord(path, *view.size), signature)])
    picture = read_picture(store.index, number)
    objects = store.objects.read(store.index, object_ids(number, picture))
    picture, earlier = _still_true(picture, objects, signature, view)
    pose = store.model.align(outline, prototype.mean)
    traced = Detection(prototype.id, pose, 1, outline, Origin.TRACED)
    found = with_tracings([traced], earlier, view.lab.shape)
    store.amend(number, picture, _as_objects(view, store.model, found))


def _still_true(
    picture: PictureRecord, objects: Objects, signature: list[int], view: View
) -> tuple[PictureRecord, list[Detection]]:
    """The record of the file as it is now, and the objects that need not be found again."""
    stored = zip(objects.rows, objects.outlines, strict=True)
    earlier, seen = [_as_detection(view, row, outline) for row, outline in stored], picture.seen
    if signature != picture.file:
        # A file of the same size has most likely only been copied, and tracings are a user's work.
        same_size = picture.file is not None and picture.file[0] == signature[0]
        earlier, seen = [each for each in earlier if same_size and each.origin == Origin.TRACED], 0
    width, height = view.size
    now = replace(picture, width=width, height=height, problem=None, file=signature, seen=seen)
    return now, earlier


def _find_copies(
    view: View, model: RadiiModel, prototypes: Sequence[Prototype], tracings: Sequence[Tracing]
) -> Iterator[Detection]:
    for tracing in tracings:
        if (copy := _copies.find_copy(view.lab, tracing)) is not None:
            outline, likeness = copy
            pose = model.align(outline, prototypes[tracing.prototype].mean)
            yield Detection(tracing.prototype, pose, likeness, outline, Origin.COPY)


def _as_objects(view: View, model: RadiiModel, found: Sequence[Detection]) -> Objects:
    rows = np.array([_as_row(view, model, each) for each in found], np.float32)
    return Objects(rows, [view.to_picture(each.outline) for each in found])


def _as_row(view: View, model: RadiiModel, found: Detection) -> Points:
    pose = found.pose
    x, y = view.to_picture(np.array([pose.x, pose.y]))
    placing = [x, y, math.degrees(pose.angle) % 360, pose.scale * view.zoom.mean(), pose.reflected]
    return np.concatenate(
        [
            [found.prototype, *placing, found.peak, found.origin],
            model.radii(pose.undo(found.outline)),  # lined up with the prototype's
            _colour.histogram(view.lab, found.outline),
        ]
    )


def _as_detection(view: View, row: Floats, outline: Points) -> Detection:
    prototype, x, y, angle, scale, reflected, peak, origin = row[:FIRST_RADIUS].tolist()
    x, y = view.from_picture(np.array([x, y]))
    pose = Pose(x, y, math.radians(angle), scale / view.zoom.mean(), reflected > 0)
    return Detection(int(prototype), pose, peak, view.from_picture(outline), Origin(int(origin)))
