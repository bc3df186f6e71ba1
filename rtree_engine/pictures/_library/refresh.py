"""Reading dates and captions again, for renamed files and those that earlier releases indexed.

No picture is described again, and its miniature comes from its thumbnail.
"""

import io
from contextlib import suppress
from typing import NamedTuple

from rtree_engine.index import Index
from rtree_engine.pictures._metadata.facts import Facts, read_facts
from rtree_engine.pictures._source import PictureError
from rtree_engine.pictures._store.locate import picture_path
from rtree_engine.pictures._store.miniatures import MINIATURES, miniature_of, source_of
from rtree_engine.pictures._store.record import TRAITS, Traits, clock_seconds
from rtree_engine.pictures._store.thumbnails import SMALL, Thumbnails
from rtree_engine.pictures._store.word_store import store_words

PICTURES_PER_COMMIT = 500


class Reread(NamedTuple):
    source: int
    facts: Facts
    miniature: bytes


def refresh(index: Index, thumbnails: Thumbnails) -> None:
    """A file that is out of reach is left for another time."""
    with index.session() as session:
        made_from = dict(MINIATURES.load(session)[["id", "source"]].tolist())
        traits = TRAITS.load(session)
        files = zip(session.names(traits["id"]), traits[["id", "digest"]].tolist(), strict=True)
        sources = {id: source_of(name, digest) for name, (id, digest) in files}
    stale = [id for id, source in sources.items() if made_from.get(id) != source]
    for start in range(0, len(stale), PICTURES_PER_COMMIT):
        batch = {}
        for id in stale[start : start + PICTURES_PER_COMMIT]:
            with suppress(KeyError, PictureError):
                batch[id] = Reread(sources[id], *read_again(index, thumbnails, id))
        if batch:
            commit(index, batch)


def read_again(index: Index, thumbnails: Thumbnails, id: int) -> tuple[Facts, bytes]:
    from PIL import Image

    from rtree_engine.pictures._decode.image import opened

    path = picture_path(index, id)
    with opened(path) as image:
        facts = read_facts(image, path)
    return facts, miniature_of(Image.open(io.BytesIO(thumbnails.get(id, SMALL).content)))


def commit(index: Index, batch: dict[int, Reread]) -> None:
    with index.transaction():
        traits = {}
        for id, read in batch.items():  # another writer may have changed an item meanwhile
            if id in index and (row := TRAITS.row(index, id)):
                old = Traits._make(row)
                if source_of(index.names([id])[0], old.digest) == read.source:
                    traits[id] = old._replace(taken=clock_seconds(read.facts.taken))
        TRAITS.update(index, traits)
        MINIATURES.update(index, {id: (batch[id].source, batch[id].miniature) for id in traits})
        store_words(index, {id: batch[id].facts.words for id in traits})
        index.set_attributes(list(traits), {"taken": [batch[id].facts.taken for id in traits]})
