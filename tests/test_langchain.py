"""The LangChain store passes LangChain's own suite, and filters, scores and diversifies."""

import inspect
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rtree_engine import Attr

pytest.importorskip("langchain_tests")

from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_core.indexing import InMemoryRecordManager, index
from langchain_tests.integration_tests import VectorStoreIntegrationTests

from rtree_engine.langchain import RTreeVectorStore

for _, method in inspect.getmembers(VectorStoreIntegrationTests, inspect.iscoroutinefunction):
    pytest.mark.asyncio(method)


class TestStandardSuite(VectorStoreIntegrationTests):
    @pytest.fixture
    def vectorstore(self, tmp_path):
        store = RTreeVectorStore(tmp_path, self.get_embeddings())
        yield store
        store.close()


class Angles(Embeddings):
    """A text is a number of degrees, and its vector points that way."""

    def embed_documents(self, texts):
        return list(map(self.embed_query, texts))

    def embed_query(self, text):
        return [np.cos(np.radians(float(text))), np.sin(np.radians(float(text)))]


METADATA = {
    "0": {"page": 1, "source": "a.md", "tags": ["x", "y"], "draft": True},
    "1": {"page": 2.5, "source": "a.md", "tags": ["x"], "box": {"left": [1, None]}},
    "2": {"page": "ii", "source": "b.md", "tags": "y", "draft": False},
    "60": {"page": 4, "source": None, "hash": 2**64},
    "120": {},
}


@pytest.fixture
def store(tmp_path):
    texts, metadatas = list(METADATA), list(METADATA.values())
    store = RTreeVectorStore.from_texts(texts, Angles(), metadatas, ids=texts, path=tmp_path / "s")
    yield store
    assert store.index.check() == []
    store.close()


def ids_of(documents):
    return " ".join(document.id for document in documents)


@pytest.mark.parametrize(
    ("filter", "expected"),
    [
        ({}, "0 1 2 60 120"),
        ({"source": "a.md", "page": 1}, "0"),
        ({"page": "ii"}, "2"),
        ({"page": ["ii", 4]}, "2 60"),
        ({"page": {"$gt": 1, "$lte": 4}}, "1 60"),
        ({"page": {"$nin": [1, "ii"]}}, "1 60 120"),
        ({"page": True}, ""),
        ({"source": {"$ne": "a.md"}}, "2 60 120"),
        ({"source": None}, "60 120"),
        ({"tags": "y"}, "0 2"),
        ({"draft": {"$exists": True}}, "0 2"),
        ({"$or": [{"draft": False}, {"$and": [{"page": {"$gte": 2}}, {"tags": "x"}]}]}, "1 2"),
        ({"$not": {"page": {"$lt": 3}}}, "2 60 120"),
        ({"unheard of": 1}, ""),
        (Attr("source").startswith("b"), "2"),
        (lambda document: "box" in document.metadata, "1"),
    ],
)
def test_filters(store, filter, expected):
    assert ids_of(store.similarity_search("0", 9, filter=filter)) == expected
    assert ids_of(store.similarity_search("0", 1, filter=filter)) == expected.partition(" ")[0]


@pytest.mark.parametrize(
    "filter", [{"page": {"$like": 1}}, {"$xor": []}, {"page": {"$in": 1}}, {"page": {}}, "page"]
)
def test_a_filter_that_is_not_understood_deletes_nothing(store, filter):
    with pytest.raises((TypeError, ValueError), match=r"filter|takes a list"):
        store.delete(filter=filter)
    assert len(store.index) == 5


def test_deleting_needs_ids_or_a_filter(store):
    for arguments in ({}, {"filter": {}}, {"where": {"page": 1}}):
        with pytest.raises(ValueError, match="either ids or a filter"):
            store.delete(**arguments)
    assert store.delete([]) and store.delete(filter={"source": "a.md"})
    assert ids_of(store.get_by_ids(list(METADATA))) == "2 60 120"


def test_metadata_comes_back_whole_and_is_replaced_whole(store):
    store.close()
    assert [found.metadata for found in store.get_by_ids(list(METADATA))] == [*METADATA.values()]
    assert store.add_texts(["5", "6"], [{"page": 8}, {"page": 9}], ids=["0", "0"]) == ["0", "0"]
    assert store.get_by_ids(["0"]) == [Document("6", id="0", metadata={"page": 9})]
    assert ids_of(store.similarity_search("0", filter={"source": "a.md"})) == "1"
    with pytest.raises(TypeError, match="JSON"):
        store.add_texts(["7"], [{"page": object()}], ids=["1"])
    assert store.get_by_ids(["1"])[0].page_content == "1"


@pytest.mark.parametrize(
    ("metric", "distance", "relevance"), [("cosine", 0.5, 0.5), ("dot", -0.5, 0.5), ("l2", 1, 0.5)]
)
def test_scores(store, metric, distance, relevance):
    other = RTreeVectorStore(store.index.path, Angles(), metric=metric)
    assert other.similarity_search_with_score("0")[3][1] == pytest.approx(distance)
    scores = [score for _, score in other.similarity_search_with_relevance_scores("0", 5)]
    assert scores[3] == pytest.approx(relevance) and 1 >= scores[0] > scores[1] > scores[4] >= 0
    options = {
        "search_type": "similarity_score_threshold",
        "search_kwargs": {"score_threshold": 0.9},
    }
    assert ids_of(other.as_retriever(**options).invoke("0")) == "0 1 2"
    other.close()


@pytest.mark.asyncio
async def test_marginal_relevance(store):
    assert ids_of(store.max_marginal_relevance_search("0", 2, lambda_mult=1)) == "0 1"
    assert ids_of(store.max_marginal_relevance_search("0", 2, 4, lambda_mult=0.2)) == "0 60"
    options = {"k": 2, "lambda_mult": 0.2, "filter": {"source": {"$exists": True}}}
    retriever = store.as_retriever(search_type="mmr", search_kwargs=options)
    assert ids_of(await retriever.ainvoke("0")) == "0 2"
    assert store.max_marginal_relevance_search("0", filter={"page": 99}) == []


def test_langchains_indexing_keeps_the_store_in_step(tmp_path):
    store, records = RTreeVectorStore(tmp_path, Angles()), InMemoryRecordManager("test")
    for texts in (["1", "2"], ["2", "3"]):
        index(map(Document, texts), records, store, cleanup="full", key_encoder="sha256")
        assert [found.page_content for found in store.similarity_search("0")] == texts
    store.close()


def test_stores_that_start_together_share_one_index(tmp_path):
    stores = [RTreeVectorStore(tmp_path / "new", Angles()) for _ in range(4)]
    assert stores[0].similarity_search("0", filter={"a": 1}) == [] and stores[0].index is None
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda number: stores[number % 4].add_texts([str(number)]), range(16)))
    for store in stores:
        assert len(store.similarity_search("0", 99)) == 16
        store.close()
