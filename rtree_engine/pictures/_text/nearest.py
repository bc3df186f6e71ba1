"""The pictures nearest to words alone, with their distances, for `knn --text`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rtree_engine import Neighbors
from rtree_engine._validate.arguments import PathLike
from rtree_engine.pictures._models.record import load_model
from rtree_engine.pictures._pixels.planes import Floats
from rtree_engine.pictures._store.embeddings import Embeddings, item_keys
from rtree_engine.pictures._text.seeing import items_with
from rtree_engine.pictures._text.words import check_words
from rtree_engine.regions import IdIn, Region
from rtree_engine.session import Session


class TextSearch:
    """`place` is where the index's model is now, if not where it was recorded."""

    def __init__(self, session: Session, place: PathLike | None) -> None:
        model = load_model(session, place)
        if model is None or not model.reads_text:
            fault = f"its model {model.title!r} has no text encoder and tokenizer" if model else ""
            raise ValueError(
                f"the index cannot tell what words look like: {fault or 'it has no model'}. Run "
                "'upgrade', or build it with --model and a CLIP or SigLIP model. The search page "
                "and match_words() match names and captions without one"
            )
        self.session, self.model = session, model

    def vectors(self, texts: Sequence[str]) -> Floats:
        for words in texts:
            check_words(words)
            if not words.strip():
                raise ValueError("there are no words to look for")
        return np.stack([self.model.of_words(words) for words in texts])

    def knn(self, queries: Floats, k: int, where: Region | None, **options: Any) -> Neighbors:
        """As `Session.knn`, for rows of `vectors`. Only the model's own numbers are compared."""
        session, width = self.session, self.model.width
        if not self.model.reduced:
            padded = np.pad(queries, ((0, 0), (0, session.dim - width)))
            options["weights"] = (np.arange(session.dim) < width).astype(float)
            return session.knn(padded, k, where, **options)
        ids, keys = item_keys(session)
        inside = np.isin(ids, session.select(where))
        ids, keys = ids[inside], keys[inside]
        with Embeddings(session.path, self.model).reading() as store:
            if store is None:
                raise ValueError("the model has seen none of the pictures: run 'upgrade'")
            found = store.knn(queries, k, IdIn(keys), **options)
        distances, nearest = [], []
        for lengths, row in zip(*found, strict=True):
            items, places = items_with(keys, row)
            order = np.argsort(lengths[places], kind="stable")[:k]
            distances.append(lengths[places][order])
            nearest.append(ids[items][order])
        return Neighbors(np.array(distances), np.array(nearest))
