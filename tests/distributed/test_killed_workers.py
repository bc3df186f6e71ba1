"""Real processes, of which one is killed in the middle of each kind of work.

It is one test so that a parallel run, too, starts the cluster only once.
"""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rtree_engine import Index
from rtree_engine.cli import main
from rtree_engine.distributed import ShardedIndex
from rtree_engine.search import TargetSearch
from tests.distributed.conftest import assert_same_neighbors, files_of
from tests.distributed.processes import Processes, until

VECTORS = np.random.default_rng(0).normal(size=(4000, 8)).astype(np.float32)


@pytest.fixture
def cluster(tmp_path):
    cluster = Processes(tmp_path)
    try:
        cluster.start()
        yield cluster
    finally:
        cluster.stop()


def with_a_worker_killed(cluster, owner, method, call, work):
    """Run `work`, and kill one of two workers while it is in that call of the engine's method."""
    cluster.have_workers(2)
    flag = cluster.folder / f"in {method}"

    def hang():
        *path, name = owner.split(".")
        kind = getattr(__import__(".".join(path), fromlist=[name]), name)
        real, calls = getattr(kind, method), iter(range(1, sys.maxsize))

        def hanging(*arguments, **options):
            if next(calls) == call:
                flag.touch()
                time.sleep(600)
            return real(*arguments, **options)

        setattr(kind, method, hanging)
        return os.getpid()

    victim = max(cluster.client.nthreads())
    process_id = cluster.client.run(hang, workers=[victim])[victim]
    with ThreadPoolExecutor(1) as thread:
        outcome = thread.submit(work)
        try:
            until(lambda: flag.exists() or outcome.done())
            assert not outcome.done(), outcome.exception()
        finally:
            cluster.kill(process_id)
        return outcome.result()


def screens_to(target, index):
    with TargetSearch(index, "bayes", k=4, seed=3) as search:
        screens = [search.shown.tolist()]
        while target not in screens[-1]:
            distances = np.linalg.norm(VECTORS[search.choices] - VECTORS[target], axis=1)
            search.pick(search.choices[distances.argmin()])
            screens.append(search.shown.tolist())
    return screens


@pytest.mark.timeout(600)
def test_a_build_a_batch_and_a_search_each_outlive_a_worker(cluster, tmp_path, capsys):
    from dask import array

    client, path = cluster.client, tmp_path / "many"
    one = Index.build(tmp_path / "one", VECTORS)

    def build(progress=None):
        source = array.from_array(VECTORS, (700, 8))
        return ShardedIndex.build(client, path, source, shards=8, progress=progress)

    def stop(done, total):
        if (done, total) == (2, 8):
            raise KeyboardInterrupt

    # The client is stopped first, and then a worker as it seals a shard.
    cluster.have_workers(2)
    with pytest.raises(KeyboardInterrupt):
        build(stop)
    with pytest.raises(FileNotFoundError, match="has not finished"):
        ShardedIndex.open(client, path)
    finished = files_of(path / "shards")
    assert 2 <= len(list((path / "shards").iterdir())) < 8
    many = with_a_worker_killed(cluster, "rtree_engine.Index", "close", 2, build)
    assert finished.items() <= files_of(path / "shards").items()
    assert many.check() == [] and np.array_equal(many.get(range(4000)), VECTORS)

    found = with_a_worker_killed(
        cluster,
        "rtree_engine.Session",
        "knn",
        2,
        lambda: ShardedIndex.open(client, path).knn(VECTORS[:200], 10),
    )
    assert_same_neighbors(found, one.knn(VECTORS[:200], 10))

    cluster.have_workers(2)
    many = ShardedIndex.open(client, path)
    many.knn(VECTORS[:20], 10)
    cold = many.stats.page_reads
    for _ in range(3):
        many.knn(VECTORS[:20], 10)
    assert many.stats.page_reads == cold > 0, "each shard's tasks go to the worker that has it"

    expected = screens_to(77, many)
    assert len(expected) > 3
    third_round = "rtree_engine.feedback.Posterior", "candidates", 10
    assert with_a_worker_killed(cluster, *third_round, lambda: screens_to(77, many)) == expected

    assert main(["knn", str(path), "--id", "7", "-k", "1", "--scheduler", cluster.address]) == 0
    assert capsys.readouterr().out.split()[-2:] == ["7", "0"]
