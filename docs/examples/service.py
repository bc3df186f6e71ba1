"""A small retrieval service. Run it with `INDEX=notes.index uvicorn service:app --workers 2`."""

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from fastapi import FastAPI, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from rtree_engine import Attr, Index, Transaction

DIM = 8


class Chunk(BaseModel):
    text: str
    vector: list[float]


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[dict[str, Index]]:
    # Every worker tries to create the index. One succeeds, and all open it.
    with suppress(FileExistsError):
        Index.create(os.environ["INDEX"], DIM, attribute_types={"document": str}).close()
    with Index.open(os.environ["INDEX"]) as index:
        yield {"index": index}


app = FastAPI(lifespan=lifespan)


@app.exception_handler(ValueError)
async def refuse(request: Request, error: ValueError) -> JSONResponse:
    return JSONResponse({"error": str(error)}, 422)


@app.exception_handler(TimeoutError)
async def busy(request: Request, error: TimeoutError) -> JSONResponse:
    return JSONResponse({"error": "the index is busy"}, 503)


def replace_chunks(transaction: Transaction, document: str, chunks: list[Chunk]) -> None:
    transaction.delete(where=Attr("document") == document)
    for chunk in chunks:
        transaction.insert(chunk.vector, attributes={"document": document}, payloads=[chunk.text])


@app.put("/documents/{document}")
async def put_document(request: Request, document: str, chunks: list[Chunk]) -> int:
    """Replace a document's chunks. If one is refused, the old ones stay."""
    async with request.state.index.begin(timeout=30) as transaction:
        await run_in_threadpool(replace_chunks, transaction, document, chunks)
    return len(chunks)  # only now, after the commit


@app.post("/search")
def search(request: Request, vector: list[float], k: int = 5) -> list[str]:
    # One snapshot, so that no chunk is deleted between the two calls.
    with request.state.index.session() as session:
        return session.payloads(session.knn(vector, k).ids)
