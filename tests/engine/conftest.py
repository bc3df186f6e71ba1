import itertools

import numpy as np
import pytest

from rtree_engine import Index
from rtree_engine._query import plan
from rtree_engine._simd import kernels


def assert_sound(index):
    assert index.check() == []
    assert index._store.pool.running_readers == 0, "a reader, and so its pins, was left behind"


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def build(tmp_path):
    """Builds indexes in fresh folders, and runs the checker on each that is left open."""
    made, numbers = [], itertools.count()

    def build(vectors, *arguments, **options):
        made.append(Index.build(tmp_path / f"index{next(numbers)}", vectors, *arguments, **options))
        return made[-1]

    yield build
    for index in made:
        if not index.closed:
            with index:
                assert_sound(index)


@pytest.fixture(params=kernels.supported())
def each_kernel_set(request):
    before = kernels.active()
    kernels.use(request.param)
    yield request.param
    kernels.use(before)


@pytest.fixture
def thresholds():
    """Changes some of the planner's thresholds, until the test ends."""
    before = plan.get_tuning()
    yield lambda **changes: plan.set_tuning(plan.get_tuning() | changes)
    plan.set_tuning(before)
