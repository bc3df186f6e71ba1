"""The index as a LangChain vector store."""

from rtree_engine.langchain._store import RTreeVectorStore

__all__ = ["RTreeVectorStore"]
