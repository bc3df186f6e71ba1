"""Cosine and dot: their edge cases, the soundness of their bounds, and that the tree prunes."""

import numpy as np
import pytest

from tests.engine import oracle


@pytest.mark.parametrize("dim", [2, 100])
def test_a_zero_vector_is_at_right_angles_to_everything(build, dim):
    axis = np.eye(dim)[0]
    index = build([-axis, 0 * axis, 3 * axis, 1e-40 * axis])
    assert list(index.neighbors(axis, metric="cosine")) == [(0, 2), (0, 3), (1, 1), (2, 0)]
    assert list(index.neighbors(0 * axis, metric="cosine")) == [(1, item) for item in range(4)]
    assert not np.signbit(index.knn(0 * axis, 4, metric="dot").distances).any()
    assert index.within(axis, -2, metric="dot").ids.tolist() == [2]


@pytest.mark.parametrize("kind", oracle.DATA_KINDS)
def test_no_bound_hides_an_item_on_the_very_edge(build, each_kernel_set, rng, kind):
    for dim in (3, 70):
        # Whole leaves of one point have boxes that leave no slack.
        vectors = oracle.random_vectors(rng, kind, 12, dim).repeat(8, axis=0)
        with build(vectors, node_capacity=4) as index:
            for query in (vectors[0], -vectors[9], rng.standard_normal(dim)):
                for metric in ("cosine", "dot"):
                    apart = oracle.distances(vectors, query, metric)
                    for radius in apart[::8]:
                        found = index.within(query, radius, metric=metric)
                        assert len(found.ids) == (apart <= radius).sum()


@pytest.mark.parametrize("metric", ["cosine", "dot"])
def test_the_tree_prunes_vectors_of_any_length(build, rng, metric):
    vectors = rng.standard_normal((40_000, 4)) * rng.uniform(0.5, 2, (40_000, 1))
    index = build(vectors, node_capacity=16)
    oracle.assert_knn(index, vectors, np.arange(40_000), vectors[0], 10, metric=metric)
    assert index.stats.page_reads < index.page_count // 20
