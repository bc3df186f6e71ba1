import ipaddress
import shutil

import numpy as np
import pytest

from rtree_engine import Index
from rtree_engine.distributed import ShardedIndex
from rtree_engine.distributed._cluster import local_client

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")

# Dask's watch on itself would be a good part of what these tests cost.
QUIET = {
    "distributed.admin.tick.interval": "5s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "1m",
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "1m",
}


@pytest.fixture(scope="package", autouse=True)
def only_loopback():
    """Dask learns its own address by looking for a route, by default to an outside host."""
    route_to = distributed.utils._get_ip

    def checked(host, *arguments, **options):
        assert ipaddress.ip_address(host).is_loopback, f"Dask would look for a route to {host}"
        return route_to(host, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch, dask.config.set(QUIET):
        patch.setenv("DASK_INTERNAL_INHERIT_CONFIG", dask.config.serialize(QUIET))
        patch.setattr(distributed.utils, "_get_ip", checked)
        yield


@pytest.fixture(scope="package")
def client(only_loopback):
    """Workers that are threads of this process."""
    with local_client(2, processes=False) as client:
        yield client


def collection(count, dim, seed=0):
    """Few distinct coordinates, so that distances tie, and ids in no order."""
    rng = np.random.default_rng(seed)
    vectors = rng.integers(-1, 3, (count, dim)).astype(np.float32)
    vectors[rng.integers(count, size=count // 4)] = vectors[: count // 4]
    ids = rng.permutation(3 * count)[:count] - count
    attributes = {
        "year": rng.integers(2000, 2010, count).tolist(),
        "tags": [[["dog"], ["cat", "dog"], None][n] for n in rng.integers(3, size=count)],
        "late": [None] * (count - 5) + ["a", "b", "a", "c", "d"],
    }
    return vectors, ids, [f"item {id}" for id in ids], attributes


@pytest.fixture(scope="package")
def originals(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    *items, attributes = collection(120, 3)
    ShardedIndex.build(client, folder / "s", *items, attributes=attributes, shards=3)
    Index.build(folder / "one", *items, attributes=attributes).close()
    return folder


@pytest.fixture
def pair(client, originals, tmp_path):
    """A small sharded index, and one index of the same items."""
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    with ShardedIndex.open(client, tmp_path / "s") as many, Index.open(tmp_path / "one") as one:
        yield many, one


def assert_same_items(many, one):
    ids = one.select()
    assert len(many) == len(one)
    assert np.array_equal(many.select(), ids)
    assert np.array_equal(many.get(ids), one.get(ids))
    assert many.names(ids) == one.names(ids)
    assert many.payloads(ids) == one.payloads(ids)
    assert many.attribute_types == one.attribute_types
    assert repr(many.attributes(ids)) == repr(one.attributes(ids))  # tells 1 from 1.0


def assert_same_neighbors(ours, theirs):
    assert np.array_equal(ours.ids, theirs.ids)
    assert np.array_equal(ours.distances, theirs.distances)


def files_of(folder):
    """Whatever a write to the folder would change."""
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in folder.rglob("*")}
