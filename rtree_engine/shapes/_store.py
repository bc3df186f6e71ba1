"""Prototypes, pictures, objects and queues, kept in one `Index`.

1. Every change is one transaction, and queues the work that it calls for in that transaction.
2. A picture leaves its queue in the transaction that stores its objects.
3. A picture's place in the queue is a ticket, which is renewed whenever it is queued again. Work
   done on an old ticket is dropped, so workers in several processes never undo each other.
"""

import hashlib
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from rtree_engine import Index, Session
from rtree_engine.shapes import _records as records
from rtree_engine.shapes._objects import MAX_OBJECTS, Ids, Objects, ObjectTable, Reader, object_ids
from rtree_engine.shapes._outline import Floats
from rtree_engine.shapes._places import Departed, present_place, way_to
from rtree_engine.shapes._radii import RadiiModel
from rtree_engine.shapes._records import Counters, PictureRecord, Settings, Tracing, key
from rtree_engine.shapes._results import DetectedObject, Picture, Prototype

MAX_PROTOTYPES = 1000


@dataclass(frozen=True)
class Knowledge:
    """What has been learnt, as of `clock`."""

    clock: int
    prototypes: list[Prototype]
    changed_at: list[int]
    lessons: list[Floats]  # profiles: a query's, then those of the outlines marked relevant to it


@dataclass(frozen=True)
class Job:
    """One picture's turn: what is known of it before, or after, it has been indexed."""

    number: int
    ticket: bytes
    picture: PictureRecord
    objects: Objects


class Store:
    """Reads take the index or a session of it; writes are transactions."""

    def __init__(self, index: Index) -> None:
        if records.SETTINGS not in index.metadata:
            raise ValueError(f"{index.path} is an index, but not a shape index")
        self.index = index
        self.settings = records.unpack(Settings, index.metadata[records.SETTINGS])
        self.model = RadiiModel(self.settings.radii)
        self.objects = ObjectTable(index, self.settings)
        self._home = os.path.realpath(index.path)
        self._knowledge = Knowledge(0, [], [], [])

    def knowledge(self, session: Session) -> Knowledge:
        """The prototypes and lessons, decoded again only when the clock has moved."""
        known = self._knowledge
        if known.clock != _counters(session).clock:
            known = self._knowledge = self.read_knowledge(session)
        return known

    def read_knowledge(self, reader: Reader) -> Knowledge:
        metadata = reader.metadata
        stored = [
            records.unpack_prototype(metadata[name], number, self.model.count)
            for number, name in enumerate(metadata.scan(records.PROTOTYPE))
        ]
        lessons = [
            records.unpack_floats(metadata[name], self.model.turns)
            for name in metadata.scan(records.LESSON)
        ]
        prototypes, changed_at = [each for each, _ in stored], [clock for _, clock in stored]
        return Knowledge(_counters(reader).clock, prototypes, changed_at, lessons)

    def picture(self, reader: Reader, number: int) -> Picture:
        """A picture, at the place where its file is now."""
        record = read_picture(reader, number)
        path = present_place(record.path, reader.metadata.get(key(records.WAY, number)), self._home)
        return Picture(number, path, record.width, record.height, record.problem)

    def detected(self, session: Session, ids: Ids, objects: Objects) -> list[DetectedObject]:
        """The objects that have these ids, as callers see them."""
        owners = (ids // MAX_OBJECTS).tolist()
        paths = {number: self.picture(session, number).path for number in set(owners)}
        each = zip(
            owners, objects.outlines, objects.rows[:, : records.ORIGIN].tolist(), strict=True
        )
        return [
            DetectedObject(
                paths[owner], owner, outline, int(kind), (x, y), angle, scale, flip > 0, peak
            )
            for owner, outline, (kind, x, y, angle, scale, flip, peak) in each
        ]

    def job(self, reader: Reader, number: int) -> Job | None:
        """A queued picture and its objects so far; None if it has left the queue."""
        ticket = reader.metadata.get(key(records.PICTURE_QUEUE, number))
        if ticket is None:
            return None
        picture = read_picture(reader, number)
        return Job(number, ticket, picture, self.objects.read(reader, object_ids(number, picture)))

    def learn(self, prototypes: Sequence[Prototype], lesson: Floats | None = None) -> None:
        """Store new and updated prototypes, and queue them."""
        if max(prototype.id for prototype in prototypes) >= MAX_PROTOTYPES:
            raise ValueError(f"a shape index holds at most {MAX_PROTOTYPES:,} prototypes")
        metadata = self.index.metadata
        with self.index.transaction():
            clock = self._tick()
            for each in prototypes:
                metadata[key(records.PROTOTYPE, each.id)] = records.pack_prototype(each, clock)
                metadata[key(records.PROTOTYPE_QUEUE, each.id)] = b"%d" % clock
            if lesson is not None:
                metadata[key(records.LESSON, clock)] = records.pack_floats(lesson)

    def add_tracing(self, tracing: Tracing) -> None:
        """Store a tracing, in the transaction that queues a prototype and so every picture."""
        self.index.metadata[key(records.TRACING, self._tick())] = records.pack_tracing(tracing)

    def add_pictures(self, pictures: Iterable[tuple[PictureRecord, list[int]]]) -> list[int]:
        """Queue each picture, given with its file's signature, unless it is indexed as it is."""
        metadata, numbers, departed = self.index.metadata, [], None
        with self.index.transaction():
            ticket = b"%d" % self._tick()
            counters = _counters(self.index)
            for picture, signature in pictures:
                number = self._number_of(picture.path)
                if number is None:
                    departed = departed or Departed(
                        (each, read_picture(self.index, each))
                        for each in numbers_under(self.index, records.PICTURE)
                    )
                    number = departed.claim(picture, signature[0])
                if number is None:
                    number, counters.next_picture = counters.next_picture, counters.next_picture + 1
                    metadata[key(records.PICTURE, number)] = records.pack(picture)
                stored = self._settle(number, picture.path)
                queued = key(records.PICTURE_QUEUE, number)
                if stored.file != signature or stored.problem or queued in metadata:
                    metadata[queued] = ticket
                numbers.append(number)
            metadata[records.COUNTERS] = records.pack(counters)
        return numbers

    def remove_pictures(self, numbers: Iterable[int]) -> int:
        """Forget pictures and their objects; return how many were there."""
        metadata, removed = self.index.metadata, 0
        with self.index.transaction():
            for number in numbers:
                if key(records.PICTURE, number) in metadata:
                    picture = read_picture(self.index, number)
                    self.objects.delete(object_ids(number, picture))
                    del metadata[_path_key(picture.path)]
                    for prefix in (records.PICTURE, records.PICTURE_QUEUE, records.WAY):
                        metadata.pop(key(prefix, number), None)
                    removed += 1
        return removed

    def release_prototypes(self) -> None:
        """Empty the prototype queue by queueing every picture, as Algorithm I does."""
        metadata = self.index.metadata
        if not metadata.scan(records.PROTOTYPE_QUEUE):
            return
        with self.index.transaction():
            ticket = b"%d" % self._tick()
            for name in metadata.scan(records.PROTOTYPE_QUEUE):
                del metadata[name]
            for number in numbers_under(self.index, records.PICTURE):
                metadata[key(records.PICTURE_QUEUE, number)] = ticket

    def finish(self, jobs: Sequence[Job]) -> None:
        """Store what was found in these pictures, and take them off the queue."""
        metadata = self.index.metadata
        with self.index.transaction():
            for job in jobs:
                if metadata.get(key(records.PICTURE_QUEUE, job.number)) != job.ticket:
                    continue  # invariant 3
                del metadata[key(records.PICTURE_QUEUE, job.number)]
                self._replace(job.number, job.picture, job.objects)
                if job.picture.problem is None and os.path.exists(job.picture.path):
                    self._settle(job.number, job.picture.path)

    def amend(self, number: int, picture: PictureRecord, objects: Objects) -> None:
        """Store a picture's objects out of turn, which voids any work on it that is under way."""
        self._replace(number, picture, objects)
        self.index.metadata[key(records.PICTURE_QUEUE, number)] = b"%d" % self._tick()

    def _replace(self, number: int, picture: PictureRecord, objects: Objects) -> None:
        self.objects.delete(object_ids(number, read_picture(self.index, number)))
        picture = replace(picture, objects=len(objects.outlines))
        self.index.metadata[key(records.PICTURE, number)] = records.pack(picture)
        self.objects.insert(object_ids(number, picture), objects, picture.path)

    def _settle(self, number: int, path: str) -> PictureRecord:
        """Record that a picture's file is at `path`, and the way there from the index."""
        metadata, picture = self.index.metadata, read_picture(self.index, number)
        if picture.path != path:
            del metadata[_path_key(picture.path)]
            picture = replace(picture, path=path)
            objects = self.objects.read(self.index, object_ids(number, picture))
            self._replace(number, picture, objects)
        places = {
            _path_key(path): b"%d" % number,
            key(records.WAY, number): way_to(path, self._home),
        }
        metadata.update({name: data for name, data in places.items() if metadata.get(name) != data})
        return picture

    def _number_of(self, path: str) -> int | None:
        number = self.index.metadata.get(_path_key(path))
        return None if number is None else int(number)

    def _tick(self) -> int:
        counters = _counters(self.index)
        counters.clock += 1
        self.index.metadata[records.COUNTERS] = records.pack(counters)
        return counters.clock


def numbers_under(reader: Reader, prefix: str) -> list[int]:
    return [int(name[len(prefix) :]) for name in reader.metadata.scan(prefix)]


def count_pending(session: Session) -> int:
    """How many pictures are queued, or will be for a queued prototype."""
    scan = session.metadata.scan
    return len(scan(records.PICTURE if scan(records.PROTOTYPE_QUEUE) else records.PICTURE_QUEUE))


def read_picture(reader: Reader, number: int) -> PictureRecord:
    data = reader.metadata.get(key(records.PICTURE, number))
    if data is None:
        raise KeyError(f"there is no picture with id {number}")
    return records.unpack(PictureRecord, data)


def tracings_since(session: Session, clock: int) -> list[Tracing]:
    made = [each for each in numbers_under(session, records.TRACING) if each > clock]
    return [records.unpack_tracing(session.metadata[key(records.TRACING, each)]) for each in made]


def _counters(reader: Reader) -> Counters:
    return records.unpack(Counters, reader.metadata.get(records.COUNTERS, b"{}"))


def _path_key(path: str) -> str:
    return records.PATH + hashlib.sha256(os.fsencode(path)).hexdigest()
