"""A cluster that cannot run our tasks is named before any is sent."""

import numpy as np
import pytest

from rtree_engine.distributed import ShardedIndex, _versions


@pytest.mark.parametrize(
    ("probe", "fault"),
    [
        ("__import__('no_such_package')", "cannot import the package"),
        ("'0.9.0'", "has version 0.9.0"),
    ],
)
def test_those_without_this_package_are_named(client, pair, tmp_path, monkeypatch, probe, fault):
    monkeypatch.setattr(_versions, "_VERSION", probe)
    monkeypatch.setattr(_versions, "_checked", {})
    for call in (pair[0].select, lambda: ShardedIndex.build(client, tmp_path / "new", np.eye(2))):
        with pytest.raises(ImportError, match=f"the scheduler {fault}") as caught:
            call()
        assert all(f"the worker {each} {fault}" in str(caught.value) for each in client.nthreads())


def test_a_worker_that_joins_later_is_checked_too(client, pair, monkeypatch):
    late, *others = client.nthreads()
    monkeypatch.setattr(_versions, "_VERSION", "'0.9.0'")
    monkeypatch.setattr(_versions, "_checked", {client: {"the scheduler", *others}})
    with pytest.raises(ImportError, match=f"has: the worker {late} has version 0.9.0$"):
        pair[0].select()
