"""A reduced model's whole vectors, in an index of their own inside the folder of the pictures'.

Clicks compare the 64 leading components, which the pictures' index holds. Words need every
number. An embedding's id is the start of its file's digest, so the two indexes need not commit
together: a move, a copy or a reused id can never give a picture the embedding of another.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtree_engine._api.limits import holds_index
from rtree_engine.errors import CorruptIndexError
from rtree_engine.index import Index
from rtree_engine.pictures._models.model import Model
from rtree_engine.pictures._pixels.planes import Floats
from rtree_engine.pictures._store.record import TRAITS
from rtree_engine.session import Session

Ids = NDArray[np.int64]


class DamagedEmbeddingsError(CorruptIndexError):
    """The pictures' own index may be sound, so there is nothing to recover."""

    def __str__(self) -> str:
        return str(self.args[0])


def keys_of(digests: Iterable[bytes]) -> Ids:
    starts = np.frombuffer(b"".join(digest[:8] for digest in digests), "<u8")
    return np.asarray(starts >> 1, np.int64)


def item_keys(index: Index | Session) -> tuple[Ids, Ids]:
    """The ids of the items that came from files, in order, and the ids of their embeddings."""
    traits = TRAITS.load(index)
    return np.ascontiguousarray(traits["id"]), keys_of(traits["digest"].tolist())


class Embeddings:
    """Each call opens the index, so threads and processes may share it, and it may be absent."""

    def __init__(self, folder: Path, model: Model) -> None:
        self.path, self.width = folder / f"embeddings-{model.identity[:16]}", model.width

    @contextmanager
    def opened(self, *, readonly: bool = False) -> Iterator[Index]:
        try:
            with Index.open(self.path, readonly) as index:
                yield index
        except CorruptIndexError as error:
            advice = f"delete {self.path}, and 'open' or 'upgrade' will fill it again"
            raise DamagedEmbeddingsError(f"{error.args[0]}; {advice}") from error

    @contextmanager
    def reading(self) -> Iterator[Session | None]:
        if holds_index(self.path):
            with self.opened(readonly=True) as index, index.session() as session:
                yield session
        else:
            yield None

    def holds(self, keys: Ids) -> NDArray[np.bool_]:
        with self.reading() as session:
            return np.isin(keys, session.select() if session else [])

    def get(self, keys: Ids) -> Floats:
        """A picture that the model has not seen has a row of zeros."""
        rows = np.zeros((len(keys), self.width), np.float32)
        with self.reading() as session:
            if session:
                held = np.array([key in session for key in keys.tolist()], bool)
                rows[held] = session.get(keys[held])
        return rows

    def put(self, by_digest: Mapping[bytes, Floats]) -> None:
        if by_digest:
            keys, vectors = keys_of(by_digest), np.array(list(by_digest.values()))
            if not holds_index(self.path):
                with suppress(FileExistsError):  # another process has just made it
                    Index.build(self.path, vectors, keys).close()
                    return
            with self.opened() as index:
                index.upsert(vectors, keys)

    def keep_only(self, keys: Ids) -> None:
        with self.reading() as session:
            unused = np.setdiff1d(session.select(), keys) if session else keys[:0]
        if len(unused):
            with self.opened() as index:
                index.delete(unused)

    def compact(self) -> None:
        with self.opened() as index:
            index.compact()
