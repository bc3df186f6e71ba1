"""TargetSearch on shards, through the drivers of one index."""

import pickle

import numpy as np
import pytest

from rtree_engine import Attr, Index
from rtree_engine.distributed import ShardedIndex, _cluster, _posterior
from rtree_engine.feedback import Evidence, TargetModel
from rtree_engine.search import CategorySearch, TargetSearch
from tests.distributed.processes import until

VECTORS = np.random.default_rng(0).random((3000, 3), dtype=np.float32)
VECTORS = VECTORS[VECTORS[:, 0].argsort()]  # so that the shards differ


@pytest.fixture(scope="module")
def many(client, tmp_path_factory):
    path, odd = tmp_path_factory.mktemp("search"), {"odd": np.arange(3000) % 2 == 1}
    return ShardedIndex.build(client, path, VECTORS, attributes=odd, shards=3)


def pick_towards(target, search):
    distances = np.linalg.norm(VECTORS[search.choices] - VECTORS[target], axis=1)
    search.pick(search.choices[distances.argmin()])


@pytest.mark.parametrize("method", ["bayes", "balanced", "gdc"])
def test_each_dividing_method_finds_its_target_inside_the_region(many, method):
    with TargetSearch(many, method, seed=1, where=Attr("odd").isin([True])) as search:
        while 2801 not in search.shown:
            assert search.round < 7
            assert (search.shown % 2 == 1).all() and len(set(search.shown)) == 8
            pick_towards(2801, search)
        assert search.stats.pool_hits > 0 and search.candidates > 0


def test_the_other_methods_can_take_over(many):
    with TargetSearch(many, "nrs", seed=1) as search:
        for search.method in ("nrs", "ndc", "lnm"):
            pick_towards(2801, search)
        assert np.linalg.norm(VECTORS[search.shown] - VECTORS[2801], axis=1).max() < 0.6


def test_the_merged_posterior_is_that_of_one_index(many, tmp_path):
    model = TargetModel(((10, 0.05, False, 1.0),))
    evidence = [Evidence(ids, VECTORS[ids], 1) for ids in ([2500, 100, 900], [2100, 2990, 5])]
    found = []
    for index in (many, Index.build(tmp_path, VECTORS)):
        with index.session() as session:
            posterior = session.posterior(model, 8, prior={2000: 300.0, 7: 2.0}, seed=0)
            found.append(posterior.candidates(evidence, 200))
    ours, theirs = found
    assert len(ours.ids) <= 201
    assert ours.log_total == pytest.approx(theirs.log_total, abs=1e-3)
    assert ours.effective_number == pytest.approx(theirs.effective_number, rel=0.02)
    by_shard = (np.bincount(each.ids // 1000, each.shares, 3) for each in found)
    assert np.allclose(*by_shard, atol=0.02)
    assert np.allclose(*(each.chances[each.ids == 2000][0] for each in found), rtol=1e-3)


def test_a_round_carries_nothing_for_each_item_and_its_state_can_be_lost(many, monkeypatch):
    sizes = []
    prior = dict.fromkeys(range(0, 3000, 2), 1.5)

    def measured(self, manifest, question, *rest):
        result = answer(self, manifest, question, *rest)
        sizes.append(len(pickle.dumps(question)))
        return result

    answer = _cluster.Cluster.ask
    with TargetSearch(many, seed=2, prior=prior) as search:
        monkeypatch.setattr(_cluster.Cluster, "ask", measured)
        pick_towards(5, search)
        assert max(sizes) < 6000  # the ids of 512 candidates
        pick_towards(5, search)
        expected = search.shown
        search.undo()
        _posterior._parts.clear()
        pick_towards(5, search)
        assert np.array_equal(search.shown, expected) and len(_posterior._parts) == 3
    until(lambda: not _posterior._parts)


def test_category_search_says_that_it_needs_one_index(many):
    with pytest.raises(TypeError, match="not ShardedIndex"):
        CategorySearch(many)
