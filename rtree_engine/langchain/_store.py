"""The vector store: a document is an item, with its id as the name and itself as the payload."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, Self
from uuid import uuid4

import numpy as np

from rtree_engine import Index, Region, Session, Transaction
from rtree_engine._api.limits import holds_index
from rtree_engine._support.extras import needs_extra
from rtree_engine._validate import arguments
from rtree_engine._validate.arguments import PathLike
from rtree_engine.langchain._metadata import Keys

with needs_extra("langchain", "RTreeVectorStore"):
    from langchain_core.documents import Document
    from langchain_core.embeddings import Embeddings
    from langchain_core.vectorstores import VectorStore
    from langchain_core.vectorstores.utils import maximal_marginal_relevance

Filter = Mapping[str, Any] | Region | Callable[[Document], bool] | None

#: By metric: from a distance to a relevance, before it is clipped to 0..1.
_RELEVANCE: dict[str, Callable[[float], float]] = {
    "cosine": lambda distance: 1 - distance,
    "dot": lambda distance: -distance,
    "l2": lambda distance: 1 / (1 + distance),
    "l1": lambda distance: 1 / (1 + distance),
}


class RTreeVectorStore(VectorStore):
    """Documents in the index at `path`, which is made when the first are added.

    Threads, tasks and processes may share the folder. Each write is one durable commit, and each
    search sees one state. `metric` is "cosine", "dot", "l2" or "l1".
    """

    def __init__(self, path: PathLike, embedding: Embeddings, *, metric: str = "cosine") -> None:
        if metric not in _RELEVANCE:
            raise ValueError(f"metric must be one of {', '.join(_RELEVANCE)}, not {metric!r}")
        self._path, self._embedding, self._metric = arguments.path(path), embedding, metric
        self._opened: Index | None = None
        self._opening = threading.Lock()

    @property
    def embeddings(self) -> Embeddings:
        """The model that turns texts into vectors."""
        return self._embedding

    @property
    def index(self) -> Index | None:
        """The index, for upkeep such as `backup`; None until some process has added a document."""
        with self._opening:
            if (self._opened is None or self._opened.closed) and holds_index(self._path):
                self._opened = Index.open(self._path)
            return self._opened

    def close(self) -> None:
        """Close the index's files. The next use of the store opens them again."""
        if self._opened is not None:
            self._opened.close()

    @classmethod
    def from_texts(
        cls,
        texts: list[str],
        embedding: Embeddings,
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        **kwargs: Any,
    ) -> Self:
        """Open the store at `path=`, and add the texts to it."""
        store = cls(embedding=embedding, **kwargs)
        store.add_texts(texts, metadatas, ids=ids)
        return store

    def add_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: Sequence[str | None] | None = None,
        **kwargs: Any,
    ) -> list[str]:
        """Add documents, all or none. Each replaces, whole, any that has its id."""
        for name, given in (("texts", texts), ("ids", ids)):
            if isinstance(given, str):
                raise TypeError(f"{name} must be a list, not one str")
        texts = list(texts)
        metadatas, ids = metadatas or [{}] * len(texts), ids or [None] * len(texts)
        if not len(texts) == len(metadatas) == len(ids):
            raise ValueError(
                f"there are {len(texts):,} texts, {len(metadatas):,} metadatas and {len(ids):,} ids"
            )
        names = [str(uuid4() if name in (None, "") else name) for name in ids]
        if not texts:
            return names
        vectors = arguments.points(self._embedding.embed_documents(texts), "embeddings", None)
        if vectors.shape[:-1] != (len(texts),):
            raise ValueError(f"the model gave the shape {vectors.shape} for {len(texts):,} texts")
        rows = {name: row for row, name in enumerate(names)}  # of two with one id, the last wins
        payloads = [{"text": texts[row], "metadata": metadatas[row] or {}} for row in rows.values()]
        with self._index_for(vectors.shape[1]).begin() as transaction:
            transaction.delete(names=rows)
            keys = Keys(transaction.attribute_types)
            transaction.insert(
                vectors[list(rows.values())],
                names=rows,
                attributes=[keys.attributes(metadatas[row] or {}) for row in rows.values()],
                payloads=payloads,
            )
        return names

    def _index_for(self, dim: int) -> Index:
        if (index := self.index) is None:
            with suppress(FileExistsError):  # another thread or process may be first
                Index.create(self._path, dim, unique_names=True).close()
            index = self.index
        if index is None:
            raise FileExistsError(f"something that is not an index is in the way at {self._path}")
        return index

    def delete(
        self,
        ids: list[str] | None = None,
        *,
        filter: Mapping[str, Any] | Region | None = None,
        **kwargs: Any,
    ) -> bool:
        """Remove the documents with these ids, or else those that pass the filter."""
        has_filter = isinstance(filter, Region) or bool(filter)
        if (ids is not None) == has_filter or kwargs:
            raise ValueError("delete takes either ids or a filter that is not empty")
        if (index := self.index) is not None:
            with index.begin() as transaction:
                transaction.delete(names=ids, where=_region(transaction, filter))
        return True

    def get_by_ids(self, ids: Sequence[str], /) -> list[Document]:
        """The documents that have these ids, in that order. Absent ones are left out."""
        if (index := self.index) is None:
            return []
        with index.session() as session:
            return _documents(session, session.find([id for id in map(str, ids) if id in session]))

    def similarity_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        """The k nearest documents. It takes `filter`, and `Index.knn`'s options."""
        return self.similarity_search_by_vector(self._embedding.embed_query(query), k, **kwargs)

    def similarity_search_by_vector(
        self, embedding: list[float], k: int = 4, **kwargs: Any
    ) -> list[Document]:
        """As `similarity_search`, for a query that is already a vector."""
        return self._nearest(embedding, k, **kwargs)[0]

    def similarity_search_with_score(
        self, query: str, k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        """As `similarity_search`, with each document's distance: smaller is nearer."""
        documents, distances, _ = self._nearest(self._embedding.embed_query(query), k, **kwargs)
        return list(zip(documents, distances, strict=True))

    def _select_relevance_score_fn(self) -> Callable[[float], float]:
        return lambda distance: min(1.0, max(0.0, _RELEVANCE[self._metric](distance)))

    def max_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        """Choose k of the `fetch_k` nearest. The lower `lambda_mult`, the more they differ."""
        vector = self._embedding.embed_query(query)
        return self.max_marginal_relevance_search_by_vector(
            vector, k, fetch_k, lambda_mult, **kwargs
        )

    def max_marginal_relevance_search_by_vector(
        self,
        embedding: list[float],
        k: int = 4,
        fetch_k: int = 20,
        lambda_mult: float = 0.5,
        **kwargs: Any,
    ) -> list[Document]:
        """As `max_marginal_relevance_search`, for a query that is already a vector."""
        documents, _, vectors = self._nearest(embedding, max(k, fetch_k), **kwargs)
        chosen = maximal_marginal_relevance(np.array(embedding), vectors, lambda_mult, k)
        return [documents[row] for row in chosen]

    def _nearest(
        self, vector: list[float], k: int, filter: Filter = None, **options: Any
    ) -> tuple[list[Document], list[float], list[Any]]:
        """The documents, their distances and their vectors."""
        if (index := self.index) is None:
            return [], [], []
        with index.session() as session:
            if callable(filter):
                ranked = session.neighbors(vector, None, self._metric, **options)
                passing = (each for each in ranked if filter(_documents(session, [each[1]])[0]))
                found = list(islice(passing, arguments.result_count(k)))
            else:
                nearest = session.knn(vector, k, _region(session, filter), self._metric, **options)
                found = list(zip(nearest.distances.tolist(), nearest.ids.tolist(), strict=True))
            distances, ids = [each[0] for each in found], [each[1] for each in found]
            return _documents(session, ids), distances, list(session.get(ids))


def _region(state: Session | Transaction, filter: object) -> Region | None:
    if filter is None or isinstance(filter, Region):
        return filter
    return Keys(state.attribute_types).region(filter) if filter != {} else None


def _documents(session: Session, ids: arguments.Ids) -> list[Document]:
    documents = []
    for name, payload in zip(session.names(ids), session.payloads(ids), strict=True):
        if not isinstance(payload, dict) or "text" not in payload:
            raise ValueError(f"the item {name!r:.60} is no document: its payload has no 'text'")
        documents.append(Document(payload["text"], id=name, metadata=payload.get("metadata", {})))
    return documents
