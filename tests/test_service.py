"""The manual's web service under uvicorn, with clients that write, fail and hang up."""

import asyncio
import json
import os
import random
import socket
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import httpx
import pytest
from fastapi import Depends, FastAPI

from rtree_engine import Attr, Index

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"
CLIENTS, ROUNDS = 32, int(os.environ.get("SERVICE_ROUNDS", "6"))


@pytest.fixture
def port(tmp_path):
    with socket.create_server(("127.0.0.1", 0), backlog=256) as listener:
        command = [sys.executable, "-m", "uvicorn", "service:app", "--app-dir", EXAMPLES]
        command += ["--workers", "2", "--fd", str(listener.fileno()), "--log-level", "warning"]
        environment = os.environ | {"INDEX": str(tmp_path / "index")}
        with subprocess.Popen(command, env=environment, pass_fds=[listener.fileno()]) as server:
            try:
                yield listener.getsockname()[1]
            finally:
                server.terminate()


def chunks_of(version, rng):
    return [{"text": version, "vector": [rng.random() for _ in range(8)]} for _ in range(3)]


async def hang_up(port, document, chunks, rng):
    body = json.dumps(chunks)
    _, writer = await asyncio.open_connection("127.0.0.1", port)
    head = f"PUT /documents/{document} HTTP/1.1\r\nHost: test\r\nContent-Length: {len(body)}\r\n"
    writer.write(f"{head}Content-Type: application/json\r\n\r\n{body}".encode())
    await asyncio.sleep(rng.random() / 50)
    writer.transport.abort()


async def play(port, http, client):
    """What each of this client's documents may hold afterwards."""
    rng, allowed = random.Random(client), {}
    for turn in range(ROUNDS):
        document = f"{client}-{turn}"
        response = await http.put(f"/documents/{document}", json=chunks_of("first", rng))
        assert response.json() == 3
        second, then = chunks_of("second", rng), rng.choice(["write", "fail", "hang up"])
        if then == "hang up":
            await hang_up(port, document, second, rng)
            allowed[document] = ["first", "second"]
        else:
            second[-1]["vector"] += [0.0] * (then == "fail")
            response = await http.put(f"/documents/{document}", json=second)
            assert response.status_code == (422 if then == "fail" else 200)
            allowed[document] = ["first" if then == "fail" else "second"]
        assert len((await http.post("/search?k=3", json=[0.5] * 8)).json()) == 3
    return allowed


def test_every_acknowledged_write_is_there_afterwards(port, tmp_path):
    async def play_all():
        async with httpx.AsyncClient(
            base_url=f"http://127.0.0.1:{port}", timeout=90, trust_env=False
        ) as http:
            return await asyncio.gather(*(play(port, http, client) for client in range(CLIENTS)))

    outcomes = asyncio.run(play_all())
    with Index.open(tmp_path / "index") as index, index.begin(timeout=60) as view:
        for document, versions in (pair for allowed in outcomes for pair in allowed.items()):
            texts = view.payloads(view.select(Attr("document") == document))
            assert texts in [[version] * 3 for version in versions]
        assert len(view) == 3 * CLIENTS * ROUNDS and index.check() == []


@pytest.mark.parametrize("start", ["transaction", "begin"])
def test_a_dependency_may_yield_inside_a_transaction(tmp_path, start):
    app, index = FastAPI(), Index.create(tmp_path / "index", 1)

    def writer():
        with getattr(index, start)(timeout=60) as target:
            yield target

    @app.post("/{item}")
    def add(item: int, target: Annotated[object, Depends(writer)]):
        target.insert([item], [item])
        return 1 // (item % 4)

    async def post_all():
        transport = httpx.ASGITransport(app, raise_app_exceptions=False)
        async with httpx.AsyncClient(transport=transport, base_url="http://test") as http:
            return await asyncio.gather(*(http.post(f"/{item}") for item in range(24)))

    with index:
        acknowledged = [
            item for item, reply in enumerate(asyncio.run(post_all())) if reply.is_success
        ]
        assert index.select().tolist() == acknowledged == [item for item in range(24) if item % 4]
