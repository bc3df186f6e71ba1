"""`--scheduler` and `--shards`, and pictures described on a cluster."""

import os
import socket

import numpy as np
import psutil
import pytest

from rtree_engine.cli import _cluster
from rtree_engine.pictures import build_from_folder
from rtree_engine.pictures._indexing import on_cluster
from tests.cli.conftest import cli as cli
from tests.pictures.samples import write


@pytest.fixture
def table(tmp_path):
    rows = np.random.default_rng(0).integers(5, size=(60, 2))
    lines = (f"{100 + n},p{n},{x},{y},{'ab'[n % 2]}\n" for n, (x, y) in enumerate(rows))
    (tmp_path / "points.csv").write_text("id,name,x,y,kind\n" + "".join(lines))
    (tmp_path / "queries.csv").write_text("y,x\n0,4\n1,2\n")


def test_build_knn_and_info_on_a_scheduler(cli, client, table):
    cluster = "--scheduler", client.scheduler.address
    cli.json("build", "points.csv", "one")
    assert cli.json("build", "points.csv", "many", "--shards", 3, *cluster)["shards"] == 3
    for query in (["--queries", "queries.csv"], ["--name", "p7", "--where", "kind == 'a'"]):
        expected = cli.json("knn", "one", *query)["results"]
        assert cli.json("knn", "many", *query, *cluster)["results"] == expected
    info = cli.json("info", "many", *cluster)
    assert (info["items"], info["shards"], info["attributes"]) == (60, 3, {"kind": "text"})

    assert "already there" in cli.failure("build", "points.csv", "many")
    assert "only knn and info" in cli.failure("add", "many", "points.csv")
    assert "ordinary index" in cli.failure("knn", "one", "--id", 100, *cluster)
    assert "--shards does not apply" in cli.failure("info", "many", "--shards", 2, *cluster)
    name = os.listdir("many/shards")[0]
    os.rename(f"many/shards/{name}", "elsewhere")
    assert name in cli.failure("info", "many", *cluster)


def test_shards_alone_starts_a_cluster_and_reading_needs_no_flag(cli, table):
    assert "in 1 shard." in cli("build", "points.csv", "many", "--shards", 1).out
    assert cli.json("knn", "many", "--name", "p7", "-k", 1)["results"][0]["distances"] == [0]


def test_a_local_cluster_listens_only_on_loopback(client):
    sockets = psutil.Process().net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_a_scheduler_that_is_not_there_is_one_sentence(cli, table, monkeypatch):
    monkeypatch.setattr(_cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "cannot reach" in cli.failure("build", "points.csv", "x", "--scheduler", address)
    assert not os.path.exists("x")


def test_pictures_described_on_workers_make_the_same_index(client, tmp_path, monkeypatch):
    monkeypatch.setattr(on_cluster, "FEWEST_FILES", 3)
    photos, skipped = write(tmp_path / "photos", "a.png", "b.png", "x/c.png", "x/d.png"), []
    (photos / "bad.png").write_bytes(b"not a picture")
    here = build_from_folder(photos, tmp_path / "here", workers=1, on_skip=lambda *_: None)
    there = build_from_folder(
        photos, tmp_path / "there", client=client, on_skip=lambda name, _: skipped.append(name)
    )
    assert skipped == ["bad.png"]
    assert there.names(range(4)) == here.names(range(4))
    assert np.array_equal(there.get(range(4)), here.get(range(4)))

    monkeypatch.setattr(on_cluster._Batch, "__call__", lambda batch: ([], batch._paths))
    with pytest.raises(FileNotFoundError, match="a worker cannot reach"):
        build_from_folder(photos, tmp_path / "unshared", client=client)
