from itertools import count

import numpy as np
import pytest

from rtree_engine import Index
from rtree_engine._simd import kernels
from tests.search.playing import cloud


@pytest.fixture
def build(tmp_path):
    """Builds indexes that are closed after the test."""
    built, numbers = [], count()

    def build(vectors, **options):
        built.append(Index.build(tmp_path / str(next(numbers)), np.asarray(vectors), **options))
        return built[-1]

    yield build
    for index in built:
        index.close()


@pytest.fixture(scope="session")
def index(tmp_path_factory):
    """2,000 points in 6-D, with row numbers as ids. Tests must not change its items."""
    with Index.build(tmp_path_factory.mktemp("search") / "index", cloud(2000, 6)) as index:
        yield index


@pytest.fixture(params=kernels.supported())
def each_instruction_set(request):
    before = kernels.active()
    kernels.use(request.param)
    yield
    kernels.use(before)
